//! The words that columns are usually named with.

const WORDS: &str = "account age amount attribute balance category child city class col column \
    cost count country date description dest destination distance dst edge end \
    field first from group head id index item key kind label last length name \
    node number numeric object origin parent person predicate price rating \
    receiver relation score sender source src start subject tail target text \
    time timestamp title to type user value vertex weight word year";
const LONGEST_HEADING: usize = 40;

/// The letters of a cell, in lower case. `node_1` and `Node2` have the same.
pub fn stem(cell: &str) -> String {
    cell.chars().filter(|letter| letter.is_alphabetic()).flat_map(char::to_lowercase).collect()
}

/// Whether it is made of such words, as `FromNodeId` is.
pub fn is_heading(cell: &str) -> bool {
    fn is_compound(letters: &str) -> bool {
        let mut rests = WORDS.split(' ').filter_map(|word| letters.strip_prefix(word));
        rests.any(|rest| rest.is_empty() || is_compound(rest))
    }
    cell.len() <= LONGEST_HEADING && is_compound(&stem(cell))
}
