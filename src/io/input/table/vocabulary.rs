//! The words that columns are usually named with.

/// Those that few tables hold as data.
const JARGON: &str = "attribute col column dest destination dst edge field from id index key label \
    name node numeric origin predicate receiver sender source src target timestamp to type \
    user value vertex weight";
const EVERYDAY: &str = "account age amount balance category child city class cost count country \
    date description distance end first group head item kind last length number object parent \
    person price rating relation score start subject tail text time title word year";
/// Everyday words that name the ends of an edge together.
const PAIRS: [[&str; 2]; 3] = [["parent", "child"], ["head", "tail"], ["subject", "predicate"]];
const LONGEST_HEADING: usize = 40;

/// The letters of a cell, in lower case. `node_1` and `Node2` have the same.
pub fn stem(cell: &str) -> String {
    cell.chars().filter(|letter| letter.is_alphabetic()).flat_map(char::to_lowercase).collect()
}

/// Whether it is made of such words, as `FromNodeId` is.
pub fn is_heading(cell: &str) -> bool {
    fn is_compound(letters: &str) -> bool {
        let mut rests = JARGON
            .split(' ')
            .chain(EVERYDAY.split(' '))
            .filter_map(|word| letters.strip_prefix(word));
        rests.any(|rest| rest.is_empty() || is_compound(rest))
    }
    cell.len() <= LONGEST_HEADING && is_compound(&stem(cell))
}

/// Whether two usual headings are unlikely to be data, as `source` and `target` are, and `child` and
/// `person` are not.
pub fn is_sure_pair(pair: [&str; 2]) -> bool {
    let stems = pair.map(stem);
    let is_everyday = |stem: &String| EVERYDAY.split(' ').any(|word| word == stem);
    !stems.iter().any(is_everyday) || PAIRS.iter().any(|known| *known == stems)
}
