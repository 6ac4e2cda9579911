//! Makes small changes to a file.

/// Grows no file past this.
const MOST_BYTES: usize = 1 << 17;
const NUMBERS: &[&str] = &[
    "0",
    "1",
    "-1",
    "2",
    "255",
    "256",
    "65536",
    "4294967295",
    "4294967296",
    "4611686018427387904",
    "9223372036854775807",
    "9223372036854775808",
    "18446744073709551616",
    "0.5",
    "1e308",
    "1e999",
    "1,5",
    "007",
];
const ODDITIES: &[&str] = &[
    "\"",
    "'",
    "\\",
    "\n",
    "\r",
    "\t",
    "\0",
    "é",
    "λ",
    "\u{FEFF}",
    "\u{10FFFF}",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "|",
    ",",
    ";",
    ".",
    "..",
    "_",
    "@",
    "!",
    "$",
    "#",
    "%",
    "-",
    "/*",
    "\\u{",
    "\\ud800",
];
const BYTES: &[u8] = &[0, 1, 2, 3, 4, 8, 16, 63, 64, 127, 128, 192, 254, 255];

pub struct Dice {
    seed: u64,
    throws: u64,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self { seed, throws: 0 }
    }

    /// Zero is below zero too.
    pub fn below(&mut self, bound: usize) -> usize {
        self.throws += 1;
        let word = xxhash_rust::xxh3::xxh3_64_with_seed(&self.throws.to_le_bytes(), self.seed);
        word as usize % bound.max(1)
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }
}

/// Words, and each other byte on its own.
fn tokens(text: &[u8]) -> Vec<&[u8]> {
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii();
    text.chunk_by(|a, b| is_in_word(a) && is_in_word(b)).collect()
}

/// Mostly short.
fn stretch(length: usize, dice: &mut Dice) -> std::ops::Range<usize> {
    let (start, scale) = (dice.below(length), dice.below(6));
    start..length.min(start + 1 + dice.below(1 << scale))
}

fn change_text(text: &[u8], donor: &[u8], dice: &mut Dice) -> Vec<u8> {
    let by_line = dice.below(4) == 0;
    let cut = |text| match by_line {
        true => <[u8]>::split_inclusive(text, |byte| *byte == b'\n').collect(),
        false => tokens(text),
    };
    let (mut parts, others): (Vec<&[u8]>, Vec<&[u8]>) = (cut(text), cut(donor));
    let (range, at) = (stretch(parts.len(), dice), dice.below(parts.len()));
    let sort = |part: &[u8]| {
        (part[0].is_ascii_digit(), part[0].is_ascii_lowercase(), part[0].is_ascii_uppercase())
    };
    match dice.below(12) {
        _ if parts.is_empty() => parts = others,
        0 => drop(parts.drain(range)),
        1 => drop(parts.splice(at..at, parts[range].to_vec())),
        2 => drop(parts.splice(at..at, others[stretch(others.len(), dice)].to_vec())),
        3 => parts.swap(at, range.start),
        4 => parts.insert(at, dice.pick(ODDITIES).as_bytes()),
        5 if dice.below(3) == 0 => {
            let repeated = parts[range.clone()].repeat(*dice.pick(&[2, 40, 250, 300, 5000]));
            parts.splice(range, repeated);
        }
        // Another of the same sort keeps the syntax right, and so gets further.
        5..=9 => {
            let words: Vec<usize> =
                (0..parts.len()).filter(|at| parts[*at][0].is_ascii_alphanumeric()).collect();
            let at = words.get(dice.below(words.len())).copied().unwrap_or(at);
            let alike: Vec<&[u8]> =
                parts.iter().copied().filter(|part| sort(part) == sort(parts[at])).collect();
            parts[at] = *dice.pick(&alike);
        }
        _ => {
            let numbers: Vec<usize> =
                (0..parts.len()).filter(|at| parts[*at][0].is_ascii_digit()).collect();
            let at = numbers.get(dice.below(numbers.len())).copied().unwrap_or(at);
            parts[at] = dice.pick(NUMBERS).as_bytes();
        }
    }
    parts.concat()
}

/// Most changes keep the length, which a binary file often states.
fn change_bytes(bytes: &[u8], dice: &mut Dice) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    let (range, at) = (stretch(bytes.len(), dice), dice.below(bytes.len()));
    match dice.below(16) {
        _ if bytes.is_empty() => bytes.push(*dice.pick(BYTES)),
        0 => drop(bytes.drain(range)),
        1 => drop(bytes.splice(at..at, bytes[range].to_vec())),
        2 => bytes.truncate(at),
        3 => bytes[range].fill(*dice.pick(BYTES)),
        4 => bytes[range].rotate_left(1),
        5 => {
            let to = at.min(bytes.len() - range.len());
            bytes.copy_within(range, to);
        }
        6 | 7 => bytes[at] ^= 1 << dice.below(8),
        8..=10 => bytes[at] = *dice.pick(BYTES),
        _ => bytes[at] = bytes[at].wrapping_add(*dice.pick(&[1, 2, 254, 255])),
    }
    bytes
}

/// Text may get parts of the `donor`.
pub fn mutant(original: &[u8], donor: &[u8], is_text: bool, dice: &mut Dice) -> Vec<u8> {
    (0..*dice.pick(&[1, 1, 1, 2, 2, 4])).fold(original.to_vec(), |bytes, _| {
        let mut changed = if is_text && dice.below(16) > 0 {
            change_text(&bytes, donor, dice)
        } else {
            change_bytes(&bytes, dice)
        };
        changed.truncate(MOST_BYTES);
        changed
    })
}
