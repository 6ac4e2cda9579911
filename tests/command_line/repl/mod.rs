//! `seethe repl`, on a pseudo-terminal and through a pipe.

mod piped;
mod terminal;
