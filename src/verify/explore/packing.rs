//! Bags as bytes. An item is the gap from the one before, with its count if that is not one, and
//! usually takes a byte.

use crate::verify::items::{Bag, ItemId};

/// What a firing does to one item.
#[derive(Clone, Copy)]
pub struct Change {
    pub item: ItemId,
    pub by: i32,
    /// If not, there is one copy at most.
    pub is_linear: bool,
}

#[inline]
pub fn push_number(bytes: &mut Vec<u8>, number: u64) {
    match u8::try_from(number) {
        Ok(small @ ..0x80) => bytes.push(small),
        _ => {
            _ = leb128::write::unsigned(bytes, number).expect("a vector takes all that is written")
        }
    }
}

#[inline]
pub fn take_number(bytes: &mut &[u8]) -> u64 {
    leb128::read::unsigned(bytes).expect("`push_number` wrote it")
}

/// Replaces `bytes` with a bag after some changes, which are in order of item.
#[inline]
pub fn pack(bag: &Bag, changes: &[Change], bytes: &mut Vec<u8>) {
    bytes.clear();
    let mut last = 0;
    let mut push = |item: ItemId, count: u32| {
        push_number(
            bytes,
            u64::from(item - std::mem::replace(&mut last, item)) << 1 | u64::from(count > 1),
        );
        if count > 1 {
            push_number(bytes, count.into());
        }
    };
    let mut rest = &bag.0[..];
    for change in changes {
        let mut count = 0;
        while let Some(&(item, held)) = rest.first().filter(|(item, _)| *item <= change.item) {
            if item == change.item {
                count = held
            } else {
                push(item, held)
            }
            rest = &rest[1..];
        }
        match if change.is_linear { count.strict_add_signed(change.by) } else { 1 } {
            0 => {}
            count => push(change.item, count),
        }
    }
    rest.iter().for_each(|(item, count)| push(*item, *count));
}

pub fn unpack(mut bytes: &[u8], bag: &mut Bag) {
    bag.0.clear();
    let mut item = 0;
    while !bytes.is_empty() {
        let gap = take_number(&mut bytes);
        item += (gap >> 1) as ItemId;
        bag.0.push((item, if gap & 1 == 0 { 1 } else { take_number(&mut bytes) as u32 }));
    }
}
