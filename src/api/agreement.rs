//! Makes sure that all processes are about to make the same run.

use super::{Checkpoint, Cluster, Error, Options, Program};
use crate::io::log::{self, Digest};
use crate::value::{Decoder, Encoder};

impl Cluster {
    /// Fails in every process, unless all have the same `value`. All call it at the same point, before the run.
    /// The error says that one `has` something else, such as "has another `--output`". Programs, inputs and
    /// options are compared without this.
    pub fn agree(&self, has: &str, value: &str) -> Result<(), Error> {
        let all = self.share(value.as_bytes())?;
        let Some((network, other)) =
            self.0.as_ref().zip(all.iter().position(|other| *other != all[0]))
        else {
            return Ok(());
        };
        network.close();
        Err(Error::input(format!("process {other} {has} than process 0")))
    }

    /// Whether it holds in some process. All call it at the same point.
    pub(super) fn any(&self, holds: bool) -> Result<bool, Error> {
        Ok(self.share(&[holds.into()])?.iter().any(|bytes| *bytes == [1]))
    }

    /// Returns the bytes of every process.
    fn share(&self, own: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
        let Some(network) = &self.0 else { return Ok(vec![own.to_vec()]) };
        let letters = self.division().others().map(|process| (process, own.to_vec())).collect();
        let mut all = network.exchange(letters).ok_or_else(|| self.loss())?;
        all.push((self.process(), own.to_vec()));
        all.sort_unstable();
        Ok(all.into_iter().map(|(_, bytes)| bytes).collect())
    }

    pub(super) fn agree_on_run(
        &self,
        program: &Program,
        options: &Options,
        resumed: Option<&Checkpoint>,
    ) -> Result<(), Error> {
        if self.processes() == 1 {
            return Ok(());
        }
        let facts =
            program.share.map_or_else(|| log::axioms_digest(&program.core), |share| share.digest);
        let mut constants = program.constants.to_vec();
        constants.sort();
        let terms = [
            ("has other constants", format!("{constants:?}")),
            (
                "runs another program",
                format!("{:?}", (log::source_digest(&program.core), program.edition)),
            ),
            ("has other arguments", format!("{:?}", options.arguments)),
            ("has another seed", options.seed.to_string()),
            ("has another step limit", format!("{:?}", options.max_steps)),
            ("has another setting for priorities", options.priorities.to_string()),
            ("has another setting for checkpoints", options.checkpoint.is_some().to_string()),
            ("resumes from another checkpoint", format!("{:?}", resumed.map(Checkpoint::digest))),
            ("has other input", facts.to_string()),
        ];
        terms.iter().try_for_each(|(has, value)| self.agree(has, value))
    }

    /// Those of the facts of all processes, from those of each one's share.
    pub(super) fn add_up(&self, mut digests: Vec<Digest>) -> Result<Vec<Digest>, Error> {
        let mut out = Encoder::default();
        for own in &mut digests {
            let Digest { count, hash } = std::mem::take(own);
            [count, hash].into_iter().for_each(|word| out.word(word));
        }
        for bytes in self.share(&out.bytes)? {
            let mut input = Decoder(&bytes);
            for word in digests.iter_mut().flat_map(|Digest { count, hash }| [count, hash]) {
                *word = word.wrapping_add(input.word().unwrap_or(0));
            }
        }
        Ok(digests)
    }
}
