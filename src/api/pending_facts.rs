//! The facts that a host has supplied since the last run.

use super::input::{self, Loaded};
use super::program::Inputs;
use super::{Error, Node, Options, Program, Value};
use crate::data::{Batch, Column, Columns, Dictionary, NodeKey, NodeLabel};
use crate::io::input::{LoadOptions, repeats};
use crate::ir::PredicateId;
use crate::run::{Bound, Division, InsertBatch, Inserter};
use crate::value::NodeId;
use rustc_hash::FxHashMap;
use std::path::Path;

/// Batches are sorted in parallel.
const BATCH_ROWS: usize = 1 << 16;

/// Refuses a node that facts cannot name, and says why.
pub type Doorkeeper<'a> = &'a mut dyn FnMut(&NodeLabel) -> Result<(), String>;

#[derive(Default)]
pub struct PendingFacts {
    dictionary: Dictionary,
    sheets: Vec<(PredicateId, Columns)>,
    /// By the name that the host has used, the sheet that single facts are added to.
    last_sheets: FxHashMap<String, usize>,
}

impl PendingFacts {
    pub fn is_empty(&self) -> bool {
        self.sheets.is_empty()
    }

    pub fn insert(
        &mut self,
        program: &Program,
        name: &str,
        fields: &Value,
        doorkeeper: Doorkeeper,
    ) -> Result<(), Error> {
        let last = self.last_sheets.get(name).copied();
        let id = last.map_or_else(|| program.suppliable(name), |at| Ok(self.sheets[at].0))?;
        let types = program.core.predicates[id].written();
        let fields = match fields {
            Value::Struct(fields) | Value::List(fields) if fields.len() == types.len() => fields,
            other => {
                let why = other.instead_of(format_args!("a tuple of {}", types.len()));
                return Err(Error::input(format!("cannot insert a fact of `{name}`: {why}")));
            }
        };
        let mut mention = |node: &Node| {
            let label = node.label()?;
            doorkeeper(&label).map(|()| NodeId(self.dictionary.mention(&label).word()))
        };
        let convert = |(number, (field, ty)): (usize, (&Value, _))| {
            field.as_type(ty, &mut mention).map_err(|why| {
                Error::input(format!("cannot insert field {number} of `{name}`: {why}"))
            })
        };
        let row: Vec<_> =
            (1..).zip(fields.iter().zip(types)).map(convert).collect::<Result<_, _>>()?;

        let at = last.unwrap_or_else(|| {
            self.last_sheets.insert(name.to_owned(), self.sheets.len());
            self.sheets.push((id, Columns::default()));
            self.sheets.len() - 1
        });
        let batches = &mut self.sheets[at].1.batches;
        let mut batch = batches
            .pop_if(|batch| batch.rows < BATCH_ROWS)
            .unwrap_or_else(|| Batch { rows: 0, columns: types.iter().map(Column::new).collect() });
        batch.columns.iter_mut().zip(row).for_each(|(column, field)| column.push(field));
        batch.rows += 1;
        batches.push(batch);
        Ok(())
    }

    /// Returns the warnings.
    pub fn load(
        &mut self,
        (program, options): (&Program, &Options),
        name: &str,
        (path, how): (&Path, &LoadOptions),
        doorkeeper: Doorkeeper,
    ) -> Result<Vec<String>, Error> {
        let id = program.suppliable(name)?;
        let (predicate, shown) = (&program.core.predicates[id], path.display().to_string());
        let file = &mut input::open(path)?;
        let (sheet, warnings) = options.pool()?.install(|| {
            let stores = (&self.dictionary, None);
            let (sheet, mut warnings) =
                input::read_file((&shown, file), (predicate, how), stores, options, 0)?;
            if repeats::are_merged(predicate) {
                let rows =
                    repeats::Rows { sheet: &sheet, spill: None, is_undirected: how.undirected };
                let count = repeats::in_files(&[rows], 1).map_err(Error::system)?;
                warnings.extend(repeats::warning(predicate, [&*shown], count));
            }
            Ok::<_, Error>((sheet, warnings))
        })?;
        let mut verdict = Ok(());
        for batch in &sheet.batches {
            batch.visit_mentions(predicate.written(), |_, word| {
                if let (mention @ NodeKey::Label(_), Ok(())) = (NodeKey::of(word), &verdict) {
                    verdict = doorkeeper(&self.dictionary.label(mention));
                }
            });
        }
        verdict.map_err(|why| Error::input(format!("cannot load `{shown}`: {why}")))?;
        // The facts of a predicate keep their order.
        self.last_sheets.clear();
        self.sheets.push((id, sheet));
        Ok(warnings)
    }

    /// The program with these as further initial facts, and open to more.
    pub fn into_program(self, bare: &Program, options: &Options) -> Result<Program, Error> {
        let Some(syntax) = &bare.syntax else { return Ok(bare.clone()) };
        let mut program = if self.is_empty() {
            bare.clone()
        } else {
            let loaded = |(predicate, sheet)| Loaded { predicate, sheet, spill: None };
            let files = self.sheets.into_iter().map(loaded).collect();
            let pack = || input::pack(&bare.core, files, self.dictionary, Division::default());
            let given = options.pool()?.install(pack)?;
            Program {
                inputs: Inputs::Read,
                ..Program::checked(syntax, &bare.constants, Some(given))?
            }
        };
        program.open();
        Ok(program)
    }

    pub fn into_insert_batch(self, program: &Bound, inserter: &mut Inserter) -> InsertBatch {
        let mut insert_batch = InsertBatch::default();
        for (predicate, sheet) in self.sheets {
            inserter.receive(program, (predicate, &sheet), &self.dictionary, &mut insert_batch);
        }
        insert_batch
    }
}
