//! The options that say what to solve for, which `solve` and `sweep` share.

use superstiff::model::Model;
use superstiff::problems::Builtin;
use superstiff::real::{Decimal, DecimalFault, Precision, Real, Task};
use superstiff::schemes::{Interpolation, Method, StepControl};
use superstiff::solve::{Accuracy, MAX_DIGITS, Request, Times};

use crate::error::{Error, Result};
use crate::model::in_one_line;

const DEFAULT_DIGITS: u32 = 10;
/// A time such as `2*pi` is rounded to this many digits beyond those of the results.
const TIME_GUARD_DIGITS: u32 = 30;
/// `--atol` alone sets the relative tolerance too, within these powers of ten.
const IMPLIED_RTOL: [i64; 2] = [-30, -10];

#[derive(clap::Args)]
pub struct TimeArgs {
    /// The end time, before or after the start: a number, or a constant expression such as `2*pi`
    ///
    /// By default the farthest time of --at, or a built-in problem's usual end.
    #[arg(long, value_name = "T", allow_hyphen_values = true, help_heading = "Times")]
    to: Option<String>,

    /// Print rows at exactly these times
    #[arg(long, value_name = "T1,T2,...", value_delimiter = ',', allow_hyphen_values = true, help_heading = "Times")]
    at: Vec<String>,

    /// Print rows at the start, at this spacing after it, and at the end
    #[arg(long, value_name = "DT", allow_hyphen_values = true, conflicts_with = "at", help_heading = "Times")]
    every: Option<String>,
}

impl TimeArgs {
    /// A request for these times, which may name the constants of `model`. `digits` are those of the results.
    pub fn request(
        &self,
        model: &Model,
        builtin: Option<&Builtin>,
        accuracy: Accuracy,
        digits: u32,
    ) -> Result<Request> {
        let digits = digits.min(MAX_DIGITS) + TIME_GUARD_DIGITS;
        if let Some(text) = self.at.iter().skip(1).find(|text| looks_like_fraction(text)) {
            return Err(Error::input(format_args!("--at: `{text}` {AFTER_DECIMAL_COMMA}")));
        }
        let at = self.at.iter().map(|text| time("--at", text, model, digits)).collect::<Result<Vec<_>>>()?;
        let start = model.start();
        let to = match &self.to {
            Some(text) => time("--to", text, model, digits)?,
            None => (at.iter().max_by_key(|&time| (time - &start).abs()).cloned())
                .or_else(|| builtin.map(Builtin::end))
                .ok_or_else(|| Error::input("say how far to solve, with --to T or --at T1,T2,..."))?,
        };
        let mut request = Request::new(to, accuracy);
        request.times = match &self.every {
            Some(text) => Times::Every(spacing(text, model, &(&request.to - start), digits)?),
            None if at.is_empty() => Times::End,
            None => Times::At(at),
        };
        Ok(request)
    }
}

#[derive(clap::Args)]
pub struct RequestArgs {
    #[command(flatten)]
    times: TimeArgs,

    /// Significant digits, each confirmed by a second run: 1 to 1000 [default: 10]
    #[arg(long, value_name = "N", allow_negative_numbers = true, help_heading = "Accuracy")]
    #[arg(conflicts_with_all = ["rtol", "atol", "precision", "steps"])]
    digits: Option<u32>,

    /// Solve once, unconfirmed, with this relative tolerance
    #[arg(long, value_name = "R", allow_hyphen_values = true, help_heading = "Accuracy")]
    rtol: Option<Decimal>,

    /// The absolute tolerance: one value, or one for each variable
    #[arg(long, value_name = "A", value_delimiter = ',', allow_hyphen_values = true, help_heading = "Accuracy")]
    atol: Vec<Decimal>,

    /// The number type of an unconfirmed run [default: the narrowest that suits]
    #[arg(long, value_name = "f64|dd|BITS", help_heading = "Accuracy")]
    precision: Option<Precision>,

    /// Take N equal steps, with no error control
    #[arg(long, value_name = "N", allow_negative_numbers = true, help_heading = "Accuracy")]
    #[arg(conflicts_with_all = ["first_step", "max_step"])]
    steps: Option<u64>,

    /// The method, as `superstiff methods` lists them, or a file with its table [default: radau]
    #[arg(long, value_name = "NAME|FILE", value_parser = crate::laboratory::sound_method, help_heading = "Solver")]
    method: Option<Method>,

    /// Give up after this many steps [default: 1000000]
    #[arg(long, value_name = "N", value_parser = count, allow_hyphen_values = true, help_heading = "Solver")]
    max_steps: Option<u64>,

    /// The longest step
    #[arg(long, value_name = "H", allow_hyphen_values = true, help_heading = "Solver")]
    max_step: Option<Decimal>,

    /// The length of the first attempt at a step
    #[arg(long, value_name = "H", allow_hyphen_values = true, help_heading = "Solver")]
    first_step: Option<Decimal>,

    /// How many digits the problem may lose to amplification before --digits gives up [default: 300]
    #[arg(long, value_name = "N", allow_negative_numbers = true, help_heading = "Solver")]
    max_extra_digits: Option<u32>,

    /// The step controller: predictive, elementary[:K] or runge[:K], with safety factor K [default: predictive]
    #[arg(long, value_name = "NAME", help_heading = "Solver")]
    control: Option<StepControl>,

    /// How to find values between steps: auto, own, newton:POINTS or hermite:POINTS [default: auto]
    #[arg(long, value_name = "HOW", help_heading = "Solver")]
    interpolate: Option<Interpolation>,
}

impl RequestArgs {
    /// The request for `model`, whose constants the times may name.
    pub fn resolve(&self, model: &Model, builtin: Option<&Builtin>) -> Result<Request> {
        let mut request = self.times.request(model, builtin, self.accuracy(), self.result_digits())?;
        request.max_extra_digits = self.max_extra_digits.unwrap_or(request.max_extra_digits);
        let options = &mut request.options;
        options.method = self.method.clone().unwrap_or_default();
        options.rtol = self.rtol();
        options.atol = self.atol.clone();
        options.first_step = self.first_step.clone();
        options.max_step = self.max_step.clone();
        options.control = self.control.unwrap_or_default();
        options.interpolation = self.interpolate.unwrap_or_default();
        options.fixed_steps = self.steps;
        options.max_steps = self.max_steps.unwrap_or(options.max_steps.max(self.steps.unwrap_or(0)));
        Ok(request)
    }

    /// The options as one line, the same for the same request.
    pub fn describe(&self) -> String {
        fn option<T: ToString>(name: &str, values: impl IntoIterator<Item = T>) -> Option<String> {
            let values: Vec<_> = values.into_iter().map(|value| value.to_string()).collect();
            (!values.is_empty()).then(|| format!("--{name} {}", values.join(",")))
        }
        let Self {
            times: TimeArgs { to, at, every },
            digits,
            rtol,
            atol,
            precision,
            steps,
            method,
            max_steps,
            max_step,
            first_step,
            max_extra_digits,
            control,
            interpolate,
        } = self;
        let options = [
            option("to", to),
            option("at", at),
            option("every", every),
            option("digits", digits),
            option("rtol", rtol),
            option("atol", atol),
            option("precision", precision),
            option("steps", steps),
            option("method", method.as_ref().map(identity)),
            option("max-steps", max_steps),
            option("max-step", max_step),
            option("first-step", first_step),
            option("max-extra-digits", max_extra_digits),
            option("control", control),
            option("interpolate", interpolate),
        ];
        options.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    fn accuracy(&self) -> Accuracy {
        if self.rtol.is_some() || !self.atol.is_empty() || self.precision.is_some() || self.steps.is_some() {
            Accuracy::Tolerance(self.precision)
        } else {
            Accuracy::Digits(self.digits.unwrap_or(DEFAULT_DIGITS))
        }
    }

    /// A default relative tolerance far above `--atol` would make that option idle for values near 1.
    fn rtol(&self) -> Option<Decimal> {
        let [least, most] = IMPLIED_RTOL.map(|power| Decimal::new(1, power));
        let atol = self.atol.iter().max().filter(|atol| !atol.is_zero() && self.precision.is_none());
        self.rtol.clone().or_else(|| Some(atol?.clone().clamp(least, most)))
    }

    fn result_digits(&self) -> u32 {
        match (self.accuracy(), self.rtol()) {
            (Accuracy::Digits(digits), _) => digits,
            (Accuracy::Tolerance(Some(precision)), _) => precision.digits(),
            (_, Some(rtol)) => u32::try_from(-rtol.exponent()).unwrap_or(0),
            _ => DEFAULT_DIGITS,
        }
    }
}

pub const AFTER_DECIMAL_COMMA: &str = "looks like the digits after a decimal comma; write a decimal point";

/// Whether an item of a list starts as the `04` of `0,04` does.
pub fn looks_like_fraction(item: &str) -> bool {
    matches!(item.as_bytes(), [b'0', b'0'..=b'9', ..])
}

fn time(option: &str, text: &str, model: &Model, digits: u32) -> Result<Decimal> {
    let refuse = |reason: &dyn std::fmt::Display| Error::input(format_args!("{option}: {reason}"));
    match text.parse::<Decimal>() {
        Ok(time) => Ok(time),
        Err(_) if text.starts_with("--") => Err(refuse(&format_args!("it needs a value before `{text}`"))),
        Err(error) if matches!(error.cause, DecimalFault::Unexpected(_) | DecimalFault::EmptyExponent) => {
            let time = evaluate(text, model, digits);
            time.map_err(|reason| refuse(&format_args!("cannot read `{text}` as a number: {reason}")))
        }
        Err(error) => Err(refuse(&error)),
    }
}

/// A rounded spacing such as `1/3` must not fall short of the end by its rounding, which would add a row.
fn spacing(text: &str, model: &Model, span: &Decimal, digits: u32) -> Result<Decimal> {
    let spacing = time("--every", text, model, digits)?.abs();
    if spacing.is_zero() || text.parse::<Decimal>().is_ok() {
        return Ok(spacing);
    }
    let count = Decimal::new((span.abs().to_rational() / spacing.to_rational()).floor().into_numer_denom().0, 0);
    let nudged = &spacing + Decimal::new(10, spacing.exponent());
    let falls_just_short = &count * &spacing < span.abs() && &count * &nudged >= span.abs();
    Ok(if falls_just_short { nudged } else { spacing })
}

/// A constant expression, which may name the model's constants, rounded to `digits`.
fn evaluate(expression: &str, model: &Model, digits: u32) -> std::result::Result<Decimal, String> {
    struct Lookup(Model, u32);
    impl Task for Lookup {
        type Output = Option<Decimal>;
        fn run<R: Real>(self) -> Option<Decimal> {
            let name = self.0.columns().first().filter(|_| self.0.columns().len() == self.0.parameters().len() + 1)?;
            Decimal::round(&self.0.constant::<R>(name)?.to_float(), self.1)
        }
    }
    let extended = model.to_builder().show([expression]).build().map_err(|error| in_one_line(&error))?;
    let precision = Precision::widest();
    precision.run(Lookup(extended, digits.min(precision.digits()))).ok_or_else(|| "it is not a constant".to_owned())
}

/// A whole number, also in a form such as `1e8`.
pub fn count(text: &str) -> std::result::Result<u64, String> {
    let value = text.parse::<Decimal>().map_err(|error| error.to_string())?.to_rational();
    let whole = value.numer().to_u64().filter(|&count| value.is_integer() && count > 0);
    whole.ok_or_else(|| format!("`{text}` is not a whole number from 1 to 1e19"))
}

/// A method's name, with a hash of its table if that is a user's, since two tables may share a name.
fn identity(method: &Method) -> String {
    let hash = method.table().map(|table| format!("#{:016x}", xxhash_rust::xxh3::xxh3_64(table.to_toml().as_bytes())));
    format!("{method}{}", hash.unwrap_or_default())
}
