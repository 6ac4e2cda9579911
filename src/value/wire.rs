//! Numbers, text and values as bytes, for logs, checkpoints and other processes.

use super::{NodeId, Value, deeper};

/// The first byte of a value.
mod tag {
    pub const INT: u8 = 0;
    pub const FLOAT: u8 = 1;
    pub const FALSE: u8 = 2;
    pub const TRUE: u8 = 3;
    pub const NODE: u8 = 4;
    pub const STRING: u8 = 5;
    pub const LIST: u8 = 6;
    pub const BLOCK: u8 = 7;
}

#[derive(Default)]
pub struct Encoder {
    pub bytes: Vec<u8>,
}

/// The bytes that are left. A method returns nothing if they are wrong.
pub struct Decoder<'a>(pub &'a [u8]);

impl Encoder {
    #[inline]
    pub fn number(&mut self, number: u64) {
        leb128::write::unsigned(&mut self.bytes, number)
            .expect("a vector takes all that is written");
    }

    #[inline]
    pub fn size(&mut self, size: usize) {
        self.number(size as u64);
    }

    #[inline]
    pub fn int(&mut self, int: i64) {
        leb128::write::signed(&mut self.bytes, int).expect("a vector takes all that is written");
    }

    pub fn word(&mut self, word: u64) {
        self.bytes.extend(word.to_le_bytes());
    }

    pub fn text(&mut self, text: &str) {
        self.size(text.len());
        self.bytes.extend(text.as_bytes());
    }

    pub fn tag(&mut self, tag: u8) -> &mut Self {
        self.bytes.push(tag);
        self
    }

    pub fn many<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.size(items.len());
        items.iter().for_each(|item| write(self, item));
    }

    pub fn value(&mut self, value: &Value) {
        self.value_with(value, f64::to_bits);
    }

    pub fn value_with(&mut self, value: &Value, bits: fn(f64) -> u64) {
        match value {
            Value::Int(int) => self.tag(tag::INT).int(*int),
            Value::Float(float) => self.tag(tag::FLOAT).word(bits(*float)),
            Value::Bool(truth) => self.bytes.push(if *truth { tag::TRUE } else { tag::FALSE }),
            Value::Node(node) => self.tag(tag::NODE).number(node.0),
            Value::String(text) => self.tag(tag::STRING).text(text),
            Value::List(_) | Value::Block(_) => {
                let tag = if matches!(value, Value::List(_)) { tag::LIST } else { tag::BLOCK };
                self.tag(tag).number(value.items().count() as u64);
                deeper(|| value.items().for_each(|item| self.value_with(item, bits)));
            }
        }
    }
}

impl<'a> Decoder<'a> {
    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    #[inline]
    pub fn number(&mut self) -> Option<u64> {
        leb128::read::unsigned(&mut self.0).ok()
    }

    #[inline]
    pub fn int(&mut self) -> Option<i64> {
        leb128::read::signed(&mut self.0).ok()
    }

    #[inline]
    pub fn below(&mut self, bound: usize) -> Option<usize> {
        usize::try_from(self.number()?).ok().filter(|number| *number < bound)
    }

    /// A count that a run keeps, which is far from overflowing.
    pub fn tally(&mut self) -> Option<u64> {
        self.number().filter(|number| *number < 1 << 52)
    }

    /// The number of some items that follow, each of which takes at least a byte.
    pub fn count(&mut self) -> Option<usize> {
        self.below(self.0.len())
    }

    pub fn flag(&mut self) -> Option<bool> {
        Some(self.below(2)? == 1)
    }

    pub fn word(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.0.split_off(..size_of::<u64>())?.try_into().ok()?))
    }

    pub fn text(&mut self) -> Option<&'a str> {
        let length = self.below(usize::MAX)?;
        std::str::from_utf8(self.0.split_off(..length)?).ok()
    }

    pub fn string(&mut self) -> Option<String> {
        self.text().map(str::to_owned)
    }

    pub fn many<T>(&mut self, mut read: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.count()?).map(|_| read(self)).collect()
    }

    pub fn value(&mut self) -> Option<Value> {
        self.value_with(Self::node)
    }

    pub fn value_with(&mut self, node: fn(&mut Self) -> Option<NodeId>) -> Option<Value> {
        let items = |input: &mut Self| deeper(|| input.many(|input| input.value_with(node)));
        Some(match self.byte()? {
            tag::INT => Value::Int(self.int()?),
            tag::FLOAT => Value::Float(f64::from_bits(self.word()?)),
            tag::FALSE => Value::Bool(false),
            tag::TRUE => Value::Bool(true),
            tag::NODE => Value::Node(node(self)?),
            tag::STRING => Value::string(self.text()?),
            tag::LIST => Value::list(items(self)?),
            tag::BLOCK => Value::block(items(self)?),
            _ => return None,
        })
    }

    pub fn node(&mut self) -> Option<NodeId> {
        self.number().filter(|id| i64::try_from(*id).is_ok()).map(NodeId)
    }
}

impl Value {
    /// A digest that is the same in every run and release.
    pub fn stable_bits(&self) -> u64 {
        let mut out = Encoder::default();
        out.value(self);
        xxhash_rust::xxh3::xxh3_64(&out.bytes)
    }
}
