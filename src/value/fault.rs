//! What can go wrong while an expression is evaluated.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("integer overflow")]
    Overflow,
    #[error("division by zero")]
    DivisionByZero,
    #[error("index {index} is out of range for a length of {length}")]
    IndexOutOfRange { index: i64, length: usize },
    #[error("runaway recursion: function calls are nested too deeply")]
    RunawayRecursion,
    #[error("the program reads `@arg{0}`, which was not given after `--`")]
    MissingArgument(usize),
    #[error("the facts of one predicate at one node take more than 4 GiB")]
    TableTooLarge,
    #[error("a property does not hold")]
    Violation,
    /// Not the program's fault: the run was told to end at once.
    #[error("interrupted")]
    Interrupted,
    /// Not the program's fault: a logged firing does what its rule does not.
    #[error("{0}")]
    Illegal(Box<str>),
    #[error("{0}")]
    Invalid(Box<str>),
}

impl Fault {
    #[cold]
    pub fn invalid(message: impl Into<Box<str>>) -> Self {
        Self::Invalid(message.into())
    }
}
