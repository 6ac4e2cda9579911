//! The built-in functions. Each is written once, over a [`ValueRepr`], and so runs on owned values
//! and on words.

mod arrays;
mod exponentials;
mod games;
mod lists;
mod numbers;
mod repr;
mod strings;
mod terms;
pub mod unknowns;
mod vectors;

pub use repr::{OwnedRepr, ValueRepr, WordRepr};
pub use terms::Rewriter;

use super::{Fault, Type, Word};

/// The longest array, or list made in one call from a number.
const MAX_LENGTH: i64 = 1 << 28;

type Outcome<R> = Result<<R as ValueRepr>::Value, Fault>;

/// A type in a signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Int,
    Float,
    Bool,
    Text,
    Node,
    /// Any type, the same throughout one call.
    Any,
    /// Any struct of floats, the same throughout one call.
    Vector,
    /// Any struct of floats.
    Matrix,
    List(&'static Shape),
    Array(&'static Shape),
    Set(&'static Shape),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Behaviour {
    /// Always returns, with a result that depends on the arguments alone.
    Total,
    /// May raise a fault.
    Partial,
    /// May raise a fault, and may differ from call to call.
    Impure,
}

pub struct Signature {
    pub name: &'static str,
    pub parameters: &'static [Shape],
    pub result: Shape,
    pub behaviour: Behaviour,
}

/// What generated code passes to a built-in besides the arguments.
pub trait Caller {
    /// # Safety
    /// Every word given to it is live, at the type that the built-in's signature gives it
    /// when [`Shape::Any`] is `any`.
    unsafe fn repr<'a>(&'a mut self, any: &'a Type) -> WordRepr<'a>;

    fn raise(&mut self, fault: Fault);
}

/// A built-in as generated code calls it. Arguments past its arity are ignored.
pub type Entry<C> = unsafe extern "C" fn(&mut C, &Type, Word, Word, Word) -> Word;

macro_rules! builtins {
    ($($variant:ident $name:literal ($($parameter:expr),*) -> $result:expr, $behaviour:ident, $function:path;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Builtin { $($variant),* }

        impl Builtin {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn signature(self) -> Signature {
                use Shape::*;
                match self {
                    $(Self::$variant => Signature {
                        name: $name,
                        parameters: &[$($parameter),*],
                        result: $result,
                        behaviour: Behaviour::$behaviour,
                    }),*
                }
            }

            pub fn apply<R: ValueRepr>(self, repr: &mut R, arguments: &[R::Value]) -> Outcome<R> {
                match self { $(Self::$variant => $function(repr, arguments)),* }
            }

            pub fn entry<C: Caller>(self) -> Entry<C> {
                match self {
                    $(Self::$variant => {
                        /// # Safety
                        /// The arguments are live at the types of the built-in's signature.
                        unsafe extern "C" fn entry<C: Caller>(
                            caller: &mut C, any: &Type, a: Word, b: Word, c: Word,
                        ) -> Word {
                            // SAFETY: generated code passes live words of the checked types.
                            let mut repr = unsafe { caller.repr(any) };
                            $function(&mut repr, &[a, b, c]).unwrap_or_else(|fault| {
                                caller.raise(fault);
                                0
                            })
                        }
                        entry::<C>
                    }),*
                }
            }
        }
    };
}

builtins! {
    Length "llength" (List(&Any)) -> Int, Total, lists::length;
    Nth "lnth" (List(&Any), Int) -> Any, Partial, lists::nth;
    Last "llast" (List(&Any)) -> Any, Partial, lists::last;
    Reverse "lreverse" (List(&Any)) -> List(&Any), Total, lists::reverse;
    Append "lappend" (List(&Any), List(&Any)) -> List(&Any), Total, lists::append;
    Contains "lexists" (List(&Any), Any) -> Bool, Total, lists::contains;
    Intersects "lexistss" (List(&Any), List(&Any)) -> Bool, Total, lists::intersects;
    Count "lcount" (List(&Any), Any) -> Int, Total, lists::count;
    Remove "lremove" (List(&Any), Any) -> List(&Any), Total, lists::remove;
    Sort "lsort" (List(&Any)) -> List(&Any), Total, lists::sort;
    Distinct "lremoveduplicates" (List(&Any)) -> List(&Any), Total, lists::distinct;
    Take "ltake" (List(&Any), Int) -> List(&Any), Total, lists::take;
    Difference "intlistdiff" (List(&Any), List(&Any)) -> List(&Any), Total, lists::difference;
    Slice "intlistsub" (List(&Any), Int, Int) -> List(&Any), Total, lists::slice;
    Same "intlistequal" (List(&Any), List(&Any)) -> Int, Total, lists::same;

    ArrayInit "array_init" (Int, Any) -> Array(&Any), Partial, arrays::init;
    ArrayFromList "array_from_list" (List(&Any)) -> Array(&Any), Total, arrays::from_list;
    ArrayGet "array_get" (Array(&Any), Int) -> Any, Partial, arrays::get;
    ArraySet "array_set" (Array(&Any), Int, Any) -> Array(&Any), Partial, arrays::set;
    ArrayAdd "array_add" (Array(&Any), Any) -> Array(&Any), Total, arrays::add;
    ArraySize "array_size" (Array(&Any)) -> Int, Total, arrays::size;
    ArrayContains "array_exists" (Array(&Any), Any) -> Bool, Total, arrays::contains;
    SetFromList "set_from_list" (List(&Any)) -> Set(&Any), Total, arrays::set_from_list;
    SetAdd "set_add" (Set(&Any), Any) -> Set(&Any), Total, arrays::set_add;
    SetContains "set_exists" (Set(&Any), Any) -> Bool, Total, arrays::set_contains;
    SetSize "set_size" (Set(&Any)) -> Int, Total, arrays::size;

    Min "min" (Any, Any) -> Any, Total, numbers::min;
    Max "max" (Any, Any) -> Any, Total, numbers::max;
    FloatAbs "fabs" (Float) -> Float, Total, numbers::abs;
    FloatRemainder "fmod" (Float, Float) -> Float, Total, numbers::remainder;
    Sigmoid "sigmoid" (Float) -> Float, Total, numbers::sigmoid;
    Power "intpower" (Int, Int) -> Int, Partial, numbers::power;
    FloatToInt "float2int" (Float) -> Int, Partial, numbers::float_to_int;
    Truncate "truncate" (Float, Int) -> Float, Total, numbers::truncate;
    NodeToInt "node2int" (Node) -> Int, Total, numbers::node_to_int;
    RandomInt "randint" (Int) -> Int, Impure, numbers::random_int;
    Random "random" (Int) -> Int, Impure, numbers::random_int;
    Uniform "uniform" () -> Float, Impure, numbers::uniform;
    WasteTime "wastetime" (Int) -> Int, Impure, numbers::waste_time;
    SketchNew "degeneratevector" (Int, Int) -> List(&Int), Impure, numbers::new_sketch;
    SketchMerge "demergemessages" (List(&Int), List(&Int)) -> List(&Int), Total, numbers::merge_sketches;

    ParseInt "str2int" (Text) -> Int, Partial, strings::parse_int;
    ParseFloat "str2float" (Text) -> Float, Partial, strings::parse_float;
    ParseInts "str2intlist" (Text) -> List(&Int), Partial, strings::parse_ints;
    ShowInt "int2str" (Int) -> Text, Total, strings::show_int;
    ShowFloat "float2str" (Float) -> Text, Total, strings::show_float;
    Concatenate "concatenate" (Text, Text) -> Text, Total, strings::concatenate;
    CountWords "filecountwords" (Text, Int) -> Int, Impure, strings::count_words;

    Normalize "normalize" (List(&Float)) -> List(&Float), Total, vectors::normalize::<_, false>;
    Divide "divide" (List(&Float), List(&Float)) -> List(&Float), Total, vectors::divide::<_, false>;
    AddFloats "addfloatlists" (List(&Float), List(&Float)) -> List(&Float), Total, vectors::add::<_, false>;
    Damp "damp" (List(&Float), List(&Float), Float) -> List(&Float), Total, vectors::damp::<_, false>;
    Residual "residual" (List(&Float), List(&Float)) -> Float, Total, vectors::residual::<_, false>;
    Convolve "convolve" (List(&Float), List(&Float)) -> List(&Float), Partial, vectors::convolve::<_, false>;
    NormalizeStruct "normalizestruct" (Vector) -> Vector, Total, vectors::normalize::<_, true>;
    DivideStruct "dividestruct" (Vector, Vector) -> Vector, Total, vectors::divide::<_, true>;
    AddFloatStructs "addfloatstructs" (Vector, Vector) -> Vector, Total, vectors::add::<_, true>;
    DampStruct "dampstruct" (Vector, Vector, Float) -> Vector, Total, vectors::damp::<_, true>;
    ResidualStruct "residualstruct" (Vector, Vector) -> Float, Total, vectors::residual::<_, true>;
    ConvolveStruct "convolvestruct" (Matrix, Vector) -> Vector, Partial, vectors::convolve::<_, true>;

    QueensViolation "queens_violation" (Int, List(&Int)) -> Bool, Total, games::queens_violation;
    ListScore "minimax_score" (List(&Int), Int, Int) -> Int, Partial, games::list_score;
    ListPoints "minimax_points" (List(&Int), Int) -> Int, Total, games::list_points;
    ArrayScore "minimax_score2" (Array(&Int), Int, Int) -> Int, Partial, games::array_score;
    ArrayPoints "minimax_points2" (Array(&Int), Int) -> Int, Total, games::array_points;

    // No source can name these. `Any` is a type of lambda terms.
    ApplyTerm "λ-apply" (Any, List(&Any)) -> Any, Partial, terms::apply;
    AbstractTerm "λ-abstract" (Any, List(&Int)) -> List(&Any), Partial, terms::abstract_over;

    // Nor these. `Any` is a type of terms with logic variables.
    Calculate "∃-calculate" (Int, Any, Any) -> Any, Partial, unknowns::calculate;
    Relate "∃-relate" (Int, Any, Any) -> Bool, Total, unknowns::relate;
    Apart "∃-apart" (Any, Any) -> Bool, Partial, unknowns::are_apart;
}

impl Builtin {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|builtin| builtin.signature().name == name)
    }
}

fn checked_index(index: i64, length: usize) -> Result<usize, Fault> {
    usize::try_from(index)
        .ok()
        .filter(|at| *at < length)
        .ok_or(Fault::IndexOutOfRange { index, length })
}

fn checked_length(length: i64) -> Result<usize, Fault> {
    if (0..=MAX_LENGTH).contains(&length) {
        Ok(length as usize)
    } else {
        Err(Fault::invalid(format!("a length of {length} is not between 0 and {MAX_LENGTH}")))
    }
}
