//! Numbers the types of a store's values, so that an object is only ever read at the type that it was
//! written at.

use crate::engine::store::layout::Layout;
use crate::plan::Plan;
use crate::value::Type;
use rustc_hash::FxHashMap;

/// The types inside one are positions in [`Kinds::all`].
#[derive(Clone)]
pub enum Kind {
    Int,
    Float,
    Bool,
    Thread,
    Node,
    String,
    List(usize),
    /// An array or a set.
    Sequence(usize),
    Struct(Vec<usize>),
    /// The fields of each constructor.
    Data(Vec<Vec<usize>>),
}

pub struct Kinds {
    pub all: Vec<Kind>,
    /// For each predicate, those of its fields that are not computed.
    pub fields: Vec<Vec<usize>>,
    /// For each rule and each of its parallel loops, those of the variables that are bound outside.
    pub environments: FxHashMap<(usize, usize), Vec<usize>>,
    /// That of the terms with logic variables.
    pub unknowns: Option<usize>,
}

impl Kinds {
    pub fn new(plan: &Plan, layout: &Layout) -> Self {
        let (mut types, mut numbers): (Vec<&Type>, _) = (Vec::new(), FxHashMap::default());
        let mut number = |types: &mut Vec<_>, ty| {
            *numbers.entry(ty).or_insert_with(|| {
                types.push(ty);
                types.len() - 1
            })
        };
        let fields = layout.tables.iter().map(|table| &table.fields[..table.given]);
        let fields =
            fields.map(|fields| fields.iter().map(|ty| number(&mut types, ty)).collect()).collect();
        let (mut environments, mut all) = (FxHashMap::default(), Vec::new());
        for (position, rule) in plan.rules.iter().enumerate() {
            for parallel_loop in
                rule.loops().into_iter().filter_map(|each| each.parallel_loop.as_ref())
            {
                let variables =
                    parallel_loop.variables.iter().map(|id| &rule.staged.rule.variables[*id]);
                let kinds = variables.map(|variable| number(&mut types, &variable.ty)).collect();
                environments.insert((position, parallel_loop.number), kinds);
            }
        }
        while let Some(&ty) = types.get(all.len()) {
            let mut number = |ty| number(&mut types, ty);
            all.push(match ty {
                Type::Nothing | Type::Int => Kind::Int,
                Type::Float => Kind::Float,
                Type::Bool => Kind::Bool,
                Type::Thread => Kind::Thread,
                Type::Node(_) => Kind::Node,
                Type::String => Kind::String,
                Type::List(item) => Kind::List(number(item)),
                Type::Array(item) | Type::Set(item) => Kind::Sequence(number(item)),
                Type::Struct(fields) => Kind::Struct(fields.iter().map(number).collect()),
                Type::Data(datatype) => {
                    let constructors = datatype.constructors().iter();
                    Kind::Data(
                        constructors
                            .map(|made| made.fields.iter().map(&mut number).collect())
                            .collect(),
                    )
                }
            });
        }
        let unknowns =
            types.iter().position(|ty| matches!(ty, Type::Data(ty) if ty.variables().is_some()));
        Self { all, fields, environments, unknowns }
    }
}
