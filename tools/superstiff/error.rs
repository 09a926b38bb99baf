//! How a command fails, and the exit status of each way.

use std::fmt::Display;
use std::io::{self, Write};

pub const BAD_INPUT: u8 = 2;
pub const INCOMPLETE: u8 = 3;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The command was refused.
    #[error("{0}")]
    Input(String),
    /// The work stopped early; what was printed holds.
    #[error("{0}")]
    Incomplete(String),
    /// The reader has all that it wants, as `head` does. This is no fault.
    #[error("the output was closed")]
    ClosedPipe,
}

impl Error {
    pub fn input(message: impl Display) -> Self {
        Self::Input(message.to_string())
    }

    pub fn incomplete(message: impl Display) -> Self {
        Self::Incomplete(message.to_string())
    }

    pub fn interrupted() -> Self {
        Self::incomplete("interrupted")
    }

    /// Prints the message and gives the exit status.
    pub fn report(self) -> u8 {
        let status = match self {
            Self::Input(_) => BAD_INPUT,
            Self::Incomplete(_) => INCOMPLETE,
            Self::ClosedPipe => return 0,
        };
        note(format_args!("error: {self}"));
        status
    }
}

/// For failures to write. Whoever reads a file names it in an [`Error::Input`].
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Incomplete(format!("cannot write the output: {error}")),
        }
    }
}

/// Prints a line on stderr. Unlike `eprintln!`, it does not panic when stderr is closed.
pub fn note(message: impl Display) {
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}
