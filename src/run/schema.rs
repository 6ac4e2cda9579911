//! What a checkpoint says of its relations, in the terms of the program and of no plan.
//! `docs/checkpoint-format.md` has the bytes.

use crate::ir::{PredicateId, Program, RuleId, VariableId};
use crate::value::{Decoder, Encoder, Type};

/// The first number of each record in the saved state of a process.
pub mod record {
    pub const END: u64 = 0;
    pub const AT_NODE: u64 = 1;
    pub const SHARED: u64 = 2;
    pub const UNTRIED: u64 = 3;
    pub const WAITING: u64 = 4;
    pub const PENDING: u64 = 5;
    /// Facts in flight. Those of the first kind arrive before those of the second.
    pub const SENT_EARLIER: u64 = 6;
    pub const SENT_LATER: u64 = 7;

    /// In place of a relation, it starts a message that only gives its node a turn.
    pub const WAKE: u64 = 1;
    /// A message for a relation starts with its position plus this.
    pub const FIRST_RELATION: u64 = 2;
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schema {
    pub relations: Vec<SavedRelation>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SavedRelation {
    pub subject: Subject,
    /// Whether the fields of each row are followed by a [lot](crate::ir::Op::LotOf), and by a serial number.
    pub has_lots: bool,
    pub has_serials: bool,
    /// Whether each shared row says when it was first tried, and when it was told.
    pub is_stamped: bool,
    pub is_dated: bool,
    /// The atoms of local rules that use nothing up. Each has tried so many of the oldest facts at a node.
    pub local_atoms: Vec<AtomId>,
    /// The atoms from whose new facts a spanning rule that uses nothing up finds its matches.
    pub leading_atoms: Vec<AtomId>,
}

/// A rule, and the position of an atom in its body.
pub type AtomId = (RuleId, usize);

/// What the rows of a relation stand for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    Facts(PredicateId),
    Matches(Matches),
}

/// Matches of a rule that uses nothing up. They lie at the rule's node if it is local.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Matches {
    pub rule: RuleId,
    /// Otherwise they have been found, and are yet to fire.
    pub have_fired: bool,
    pub fields: Vec<MatchField>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MatchField {
    Variable(VariableId),
    /// The serial number of the linear fact at this atom.
    Fact(usize),
}

impl Subject {
    /// The place, and then the fields.
    pub fn columns(&self, program: &Program) -> Vec<Type> {
        match self {
            Self::Facts(predicate) => program.predicates[*predicate].columns.clone(),
            Self::Matches(Matches { rule, fields, .. }) => {
                let rule = &program.rules[*rule];
                let place = rule.home.map_or(Type::Nothing, |home| rule.variables[home].ty.clone());
                let field = |field: &MatchField| match field {
                    MatchField::Variable(variable) => rule.variables[*variable].ty.clone(),
                    MatchField::Fact(_) => Type::Int,
                };
                std::iter::once(place).chain(fields.iter().map(field)).collect()
            }
        }
    }
}

impl Schema {
    /// Whether it lists the matches of a rule that have fired, or else those that are yet to.
    pub fn lists_matches(&self, rule: RuleId, have_fired: bool) -> bool {
        self.relations.iter().any(|relation| {
            matches!(&relation.subject, Subject::Matches(of) if (of.rule, of.have_fired) == (rule, have_fired))
        })
    }

    /// In order.
    pub fn leading_atoms(&self, rule: RuleId) -> Vec<usize> {
        let all = self.relations.iter().flat_map(|relation| &relation.leading_atoms);
        let mut atoms: Vec<usize> =
            all.filter(|(other, _)| *other == rule).map(|(_, atom)| *atom).collect();
        atoms.sort_unstable();
        atoms.dedup();
        atoms
    }

    pub fn write(&self, out: &mut Encoder) {
        out.many(&self.relations, |out, relation| {
            match &relation.subject {
                Subject::Facts(predicate) => out.tag(0).size(predicate.0),
                Subject::Matches(Matches { rule, have_fired, fields }) => {
                    out.tag(1 + u8::from(*have_fired)).size(rule.0);
                    out.many(fields, |out, field| match field {
                        MatchField::Variable(variable) => out.tag(0).size(variable.0),
                        MatchField::Fact(atom) => out.tag(1).size(*atom),
                    });
                }
            }
            let SavedRelation { has_lots, has_serials, is_stamped, is_dated, .. } = *relation;
            for flag in [has_lots, has_serials, is_stamped, is_dated] {
                out.tag(flag.into());
            }
            for atoms in [&relation.local_atoms, &relation.leading_atoms] {
                out.many(atoms, |out, (rule, atom)| {
                    out.size(rule.0);
                    out.size(*atom);
                });
            }
        });
    }

    /// The numbers in it may be of no predicate or rule.
    pub fn read(input: &mut Decoder) -> Option<Self> {
        let size = |input: &mut Decoder| input.below(usize::MAX);
        let atoms =
            |input: &mut Decoder| input.many(|input| Some((RuleId(size(input)?), size(input)?)));
        let field = |input: &mut Decoder| {
            Some(match input.flag()? {
                false => MatchField::Variable(VariableId(size(input)?)),
                true => MatchField::Fact(size(input)?),
            })
        };
        let relation = |input: &mut Decoder| {
            let subject = match input.below(3)? {
                0 => Subject::Facts(PredicateId(size(input)?)),
                tag => Subject::Matches(Matches {
                    rule: RuleId(size(input)?),
                    have_fired: tag == 2,
                    fields: input.many(field)?,
                }),
            };
            Some(SavedRelation {
                subject,
                has_lots: input.flag()?,
                has_serials: input.flag()?,
                is_stamped: input.flag()?,
                is_dated: input.flag()?,
                local_atoms: atoms(input)?,
                leading_atoms: atoms(input)?,
            })
        };
        Some(Self { relations: input.many(relation)? })
    }
}

/// What starts the saved state of a process.
#[derive(Clone, Default)]
pub struct Counters {
    pub quiet_firings: u64,
    /// No fresh node has had this id or a greater one.
    pub next_id: u64,
    /// No serial number has this or more in its low 52 bits.
    pub serials: u64,
    pub stamps: u64,
    /// The state of a generator, from which all random numbers to come are derived.
    pub random: u64,
    pub has_halted: bool,
}

impl Counters {
    pub fn write(&self, out: &mut Encoder) {
        for number in [self.quiet_firings, self.next_id, self.serials, self.stamps] {
            out.number(number);
        }
        out.word(self.random);
        out.tag(self.has_halted.into());
    }

    pub fn read(input: &mut Decoder) -> Option<Self> {
        Some(Self {
            quiet_firings: input.tally()?,
            next_id: input.number()?,
            serials: input.tally()?,
            stamps: input.tally()?,
            random: input.word()?,
            has_halted: input.flag()?,
        })
    }
}
