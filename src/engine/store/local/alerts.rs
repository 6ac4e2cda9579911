//! The bits in a node's record that say which of its local rules may be enabled.

use crate::engine::store::Store;
use crate::engine::store::layout::record;
use crate::value::{Word, word};
use std::sync::atomic::{AtomicU32, Ordering};

/// The word for a group of rules.
pub fn alerts(record: usize, group: usize) -> *mut u32 {
    ((record + record::ALERTS) as *mut u32).wrapping_add(group)
}

impl Store {
    /// Sets some bits for each group.
    ///
    /// # Safety
    /// The caller has the only access to the node, which has a record, and there are no more words than groups.
    pub unsafe fn alert(node: Word, bits: &[u32]) {
        for (group, bits) in bits.iter().enumerate() {
            // SAFETY: a record has a word for each group.
            unsafe { *alerts(word::node_record(node) as usize, group) |= bits };
        }
    }

    /// Those of a node that another worker may hold.
    ///
    /// # Safety
    /// The node is live and has a record, and only generated code sets its alerts meanwhile.
    pub unsafe fn peek_alerts(node: Word, group: usize) -> u32 {
        // SAFETY: the caller's promise, and generated code writes the aligned word in one store.
        let bits = unsafe { AtomicU32::from_ptr(alerts(word::node_record(node) as usize, group)) };
        // Relaxed: the caller has seen a fact or a guard by Acquire, and with it the alerts that came before.
        bits.load(Ordering::Relaxed)
    }
}
