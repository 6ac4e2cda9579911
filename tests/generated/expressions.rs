//! Programs that evaluate one arbitrary expression on values near the edges of their types.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

/// In a form, `#i`, `#f`, `#b` and `#l` are holes for an int, a float, a bool and a list of ints.
const INTS: &[&str] = &[
    "I",
    "J",
    "3",
    "-1",
    "(#i + #i)",
    "(#i - #i)",
    "(#i * #i)",
    "(#i / #i)",
    "(#i % #i)",
    "(#i / 7)",
    "(#i % -4)",
    "(- #i)",
    "if #b then #i else #i end",
    "let T = #i in T * T end",
    "llength(#l)",
    "lnth(#l, #i)",
    "float2int(#f)",
    "min(#i, #i)",
    "max(#i, #i)",
    "array_get(array_from_list(#l), #i)",
    "set_size(set_from_list(#l))",
    "half(#i)",
    "snd(:(#f, #i))",
];
const FLOATS: &[&str] = &[
    "X",
    "Y",
    "0.5",
    "-0.0",
    "(#f + #f)",
    "(#f - #i)",
    "(#f * #f)",
    "(#f / #f)",
    "(- #f)",
    "fabs(#f)",
    "float(#i)",
    "if #b then #f else #i end",
    "max(#f, #f)",
    "(#f % #f)",
    "fst(:(#f, #l))",
];
const BOOLS: &[&str] = &[
    "true",
    "false",
    "(I < J)",
    "(X = Y)",
    "(#i <= #i)",
    "(#i <> #i)",
    "(#f < #f)",
    "(#f >= #f)",
    "(#f = #f)",
    "(#f <> #f)",
    "(#b && #b)",
    "(#b || #b)",
    "(~ #b)",
    "(#b = #b)",
    "(#l = #l)",
    "(#l < #l)",
    "(#i in #l)",
    "(#l ins #l)",
    "(int2str(#i) > int2str(#i))",
    "(:(#f, #i) = :(#f, #i))",
];
const LISTS: &[&str] = &[
    "L",
    "[I, J]",
    "[0]",
    "lreverse(L)",
    "[#i | #l]",
    "(#l ++ #l)",
    "lsort(#l)",
    "lremove(#l, #i)",
    "ltake(#l, #i)",
    "if #b then #l else [] end",
];
/// Each table starts with this many forms that have no holes.
const LEAVES: usize = 4;

fn fill(hole: char, depth: usize, choices: &mut impl Iterator<Item = u8>) -> String {
    let forms = match hole {
        'i' => INTS,
        'f' => FLOATS,
        'b' => BOOLS,
        _ => LISTS,
    };
    let form = forms
        [usize::from(choices.next().unwrap_or(0)) % if depth == 0 { LEAVES } else { forms.len() }];
    let mut parts = form.split('#');
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| {
        text + &fill(part.chars().next().unwrap(), depth - 1, choices) + &part[1..]
    })
}

pub fn program() -> impl Strategy<Value = String> {
    let int = || {
        select(
            &["0", "1", "-1", "2", "-7", "100", "9223372036854775807", "-9223372036854775808"][..],
        )
    };
    let float = || select(&["0.0", "-0.0", "1.5", "-2.25", "1e300", "0.0 / 0.0", "1.0 / 0.0"][..]);
    (select(&['i', 'f', 'b', 'l'][..]), vec(any::<u8>(), 60), [int(), int()], [float(), float()]).prop_map(|(hole, choices, [i, j], [x, y])| {
        let ty = match hole {
            'i' => "int",
            'f' => "float",
            'b' => "bool",
            _ => "list int",
        };
        format!(
            "type linear given(node, int, int, float, float, list int). type linear result(node, {ty}).
             fun half(int N) : int = N / 2.
             given(@0, {i}, {j}, {x}, {y}, [2, {i}, 0]).
             given(A, I, J, X, Y, L) -o result(A, {}).",
            fill(hole, 4, &mut choices.into_iter())
        )
    })
}
