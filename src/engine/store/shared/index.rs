//! A hash index of a shared table. Each chain is the shard of one key, and of those that collide.

use super::shape::Shape;
use crate::sync::{Chains, Claimant, Link, Row};
use crate::value::{Type, Word, word};

/// Generated code reads the first three fields, which change only while one worker runs.
#[repr(C)]
pub struct Index {
    pub heads: usize,
    pub bits: u64,
    pub mask: u64,
    pub(super) chains: Chains,
    pub(super) link: usize,
    pub(super) is_dormant: bool,
    /// The cells of the key.
    pub(super) key: Vec<(usize, Type)>,
    stride: usize,
    is_linear: bool,
    is_youngest_first: bool,
    pub ends_in_node: bool,
}

impl Index {
    /// How far right the scattering part of a hash is shifted.
    pub const SCATTER_SHIFT: u32 = 32;

    /// The bits that are zero in the address of every record. Without them, nodes that are made in a row are close.
    pub const RECORD_SHIFT: u32 = 4;

    /// `count` is a power of two.
    pub(super) fn new(shape: &Shape, number: usize, is_dormant: bool, count: usize) -> Self {
        let count = if is_dormant { 1 } else { count };
        let chains = Chains::new(count, (shape.is_linear || number > 0) && !shape.is_dated);
        Self {
            heads: chains.address(),
            bits: count.ilog2().into(),
            mask: count as u64 - 1,
            chains,
            link: shape.link(number),
            is_dormant,
            key: shape.indexes[number]
                .columns
                .iter()
                .map(|cell| (*cell, shape.type_of(*cell).clone()))
                .collect(),
            stride: shape.stride(),
            is_linear: shape.is_linear,
            is_youngest_first: shape.is_dated,
            ends_in_node: shape.indexes[number]
                .columns
                .last()
                .is_some_and(|cell| shape.type_of(*cell).is_node()),
        }
    }

    /// The low bits of the last column are kept, so that consecutive ints get consecutive chains,
    /// and workers on different stretches of them share no cache line.
    ///
    /// # Safety
    /// The key's cells are live values.
    #[inline]
    pub(super) unsafe fn chain_of(&self, cell: impl Fn(usize) -> Word) -> usize {
        // SAFETY: the caller's promise.
        let digest = |(position, ty): &(usize, Type)| unsafe { word::digest(cell(*position), ty) };
        let Some((last, others)) = self.key.split_last() else { return 0 };
        self.chain_for(others.iter().map(digest).fold(0, word::mix), digest(last))
    }

    /// Adds a row, whose link is zero, to its chain.
    ///
    /// # Safety
    /// The key's cells are live values.
    #[inline(always)]
    pub(super) unsafe fn add(&self, row: Row, cell: impl Fn(usize) -> Word, claimant: Claimant) {
        // SAFETY: the caller's promise.
        let chain = unsafe { self.chain_of(cell) };
        if self.is_youngest_first {
            self.chains.prepend(chain, row, self.link)
        } else {
            self.chains.append(chain, row, self.link, claimant)
        }
    }

    /// The row that is likely the last of a fact's chain. The key's values equal by their bits.
    #[inline]
    pub(super) fn tail_of(&self, entry: &[Word]) -> Option<Row> {
        let ((last, _), others) = self.key.split_last()?;
        let hash = others.iter().fold(0, |hash, (cell, _)| word::mix(hash, entry[*cell]));
        self.chains.tail(self.chain_for(hash, entry[*last]))
    }

    #[inline]
    fn chain_for(&self, hash: u64, last: u64) -> usize {
        let last = if self.ends_in_node {
            (last & word::ADDRESS_MASK) >> Self::RECORD_SHIFT
        } else {
            last
        };
        (last.wrapping_add(word::mix(hash, last >> self.bits) >> Self::SCATTER_SHIFT) & self.mask)
            as usize
    }

    /// Shows up to `most` rows that hold facts in the chain of a key of one plain column, and prunes the others.
    /// Says whether those were all.
    #[inline(always)]
    pub(super) fn visit_chain(
        &self,
        key: Word,
        claimant: Claimant,
        mut most: usize,
        mut visit: impl FnMut(Row),
    ) -> bool {
        let mut before = self.chains.head(self.chain_for(0, key));
        let mut next = before.target();
        while let Some(row) = next {
            let is_present = row.observe().is_some();
            if is_present {
                if most == 0 {
                    return false;
                }
                most -= 1;
                visit(row);
            }
            next = Link::of(row, self.link).target();
            if is_present || next.is_none() || !self.is_linear || !self.prune(before, row, claimant)
            {
                before = Link::of(row, self.link);
            }
        }
        true
    }

    /// Takes a dead row out of its chain, if it can. `before` is the link that led to it.
    pub fn prune(&self, before: Link, row: Row, claimant: Claimant) -> bool {
        if self.is_youngest_first {
            return before.prune_if_unchanged(row, self.link, self.stride, claimant);
        }
        before.prune(row, self.link, self.stride, claimant)
    }
}
