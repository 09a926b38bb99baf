//! The choice of a number type at run time.

use std::fmt;
use std::str::FromStr;

use super::{Dd, Mp, Real};

/// A contributor's quick build, which compiles generic code for the first four rungs only.
const SHORT: bool = option_env!("SUPERSTIFF_SHORT_LADDER").is_some();

/// Lists the rungs and dispatches on them, from one statement of their types.
macro_rules! ladder {
    (always: $($Narrow:ty),*; unless short: $($Wide:ty),*) => {
        const RUNGS: &[u32] = if SHORT { &[$(<$Narrow as Real>::BITS),*] } else { &[$(<$Narrow as Real>::BITS,)* $(<$Wide as Real>::BITS),*] };

        fn dispatch<T: Task>(bits: u32, task: T) -> T::Output {
            $(if bits == <$Narrow as Real>::BITS {
                return run_apart::<$Narrow, T>(task);
            })*
            if const { !SHORT } {
                $(if bits == <$Wide as Real>::BITS {
                    return run_apart::<$Wide, T>(task);
                })*
            }
            unreachable!("a Precision is always a rung")
        }
    };
}

ladder!(always: f64, Dd, Mp<3>, Mp<4>; unless short: Mp<6>, Mp<8>, Mp<20>, Mp<56>, Mp<64>);

/// Keeps each rung's code and stack frame out of the dispatcher's.
#[inline(never)]
fn run_apart<R: Real, T: Task>(task: T) -> T::Output {
    task.run::<R>()
}

/// Work that is written once for every [`Real`] and run in the type that a [`Precision`] names.
pub trait Task {
    /// What the work returns, the same in every type.
    type Output;

    /// Does the work in `R`.
    fn run<R: Real>(self) -> Self::Output;
}

/// One rung of the ladder of number types that the programs choose from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Precision {
    bits: u32,
}

impl Precision {
    /// The machine's double.
    pub const F64: Self = Self { bits: f64::MANTISSA_DIGITS };

    /// The double-double, [`Dd`].
    pub const DD: Self = Self { bits: Dd::BITS };

    /// The rung whose type is `R`, if it is on the ladder.
    pub fn of<R: Real>() -> Option<Self> {
        Self::ladder().find(|rung| rung.bits == R::BITS)
    }

    /// The widest rung.
    pub fn widest() -> Self {
        Self { bits: RUNGS[RUNGS.len() - 1] }
    }

    /// Every rung, narrowest first.
    pub fn ladder() -> impl Iterator<Item = Self> {
        RUNGS.iter().map(|&bits| Self { bits })
    }

    /// The narrowest rung with at least this many bits.
    pub fn at_least(bits: u32) -> Option<Self> {
        Self::ladder().find(|rung| rung.bits >= bits)
    }

    /// The next wider rung.
    pub fn wider(self) -> Option<Self> {
        Self::at_least(self.bits + 1)
    }

    /// Bits in the significand.
    pub fn bits(self) -> u32 {
        self.bits
    }

    /// Decimal digits that survive a round trip through the type.
    pub fn digits(self) -> u32 {
        (f64::from(self.bits - 1) * std::f64::consts::LOG10_2) as u32
    }

    /// Runs `task` in this rung's type.
    pub fn run<T: Task>(self, task: T) -> T::Output {
        crate::threads::free_caches_at_exit();
        dispatch(self.bits, task)
    }
}

/// Text that names no rung of the ladder.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParsePrecisionError {
    /// Neither a type's name nor a positive whole number.
    #[error("`{text}` is not a precision: give f64, dd or a number of bits")]
    Unknown {
        /// What was given.
        text: String,
    },
    /// More bits than the widest rung has.
    #[error("a precision of {text} bits passes the limit of {limit} bits")]
    TooWide {
        /// What was given.
        text: String,
        /// The bits of the widest rung.
        limit: u32,
    },
}

impl FromStr for Precision {
    type Err = ParsePrecisionError;

    /// Reads `f64`, `dd`, or a number of bits, which gives the narrowest rung that has them.
    fn from_str(text: &str) -> Result<Self, ParsePrecisionError> {
        match text.trim().to_ascii_lowercase().as_str() {
            "f64" => Ok(Self::F64),
            "dd" => Ok(Self::DD),
            bits if bits.bytes().all(|c| c.is_ascii_digit()) && bits.bytes().any(|c| c != b'0') => {
                let too_wide = || ParsePrecisionError::TooWide { text: bits.to_owned(), limit: Self::widest().bits };
                bits.parse().ok().and_then(Self::at_least).ok_or_else(too_wide)
            }
            _ => Err(ParsePrecisionError::Unknown { text: text.to_owned() }),
        }
    }
}

/// Prints what [`FromStr`] reads: `f64`, `dd` or the number of bits.
impl fmt::Display for Precision {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::F64 => out.pad("f64"),
            Self::DD => out.pad("dd"),
            Self { bits } => fmt::Display::fmt(&bits, out),
        }
    }
}
