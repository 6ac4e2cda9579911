//! The order in which facts are shown.

use crate::data::Nodes;
use crate::value::{Field, NodeId, Type, Value};
use std::cmp::Ordering;

impl Nodes {
    /// Orders two rows of one predicate by value, with nodes in the order of their labels. `pairs` gives their fields.
    #[inline]
    pub fn compare_rows<'a, P>(&self, pairs: impl Fn() -> P) -> Ordering
    where
        P: Iterator<Item = (Field<'a>, Field<'a>)>,
    {
        let by_label = |a: NodeId, b: NodeId| self.label(a).cmp(&self.label(b));
        let unequal = pairs().map(|(a, b)| a.compare_by(b, &by_label)).find(|order| order.is_ne());
        // The two zeros are equal, and are written differently.
        unequal.unwrap_or_else(|| {
            pairs().fold(Ordering::Equal, |order, (a, b)| order.then_with(|| a.compare_signs(b)))
        })
    }

    /// Rows with these columns, in that order.
    pub fn in_order<'a>(
        &self,
        rows: impl Iterator<Item = &'a [Value]>,
        columns: &[Type],
    ) -> Vec<&'a [Value]> {
        let mut rows: Vec<&[Value]> = rows.collect();
        rows.sort_unstable_by(|a, b| {
            self.compare_rows(|| Field::row(a, columns).zip(Field::row(b, columns)))
        });
        rows
    }
}
