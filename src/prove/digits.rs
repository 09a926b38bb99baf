//! From a ball to decimals.

use rug::float::Round;
use rug::{Float, Integer};

use crate::real::Decimal;
use crate::real::ball::{Ball, Magnitude};

/// The midpoint to this many digits, if every number in the ball is within one unit of the last.
pub(crate) fn significant_digits(ball: &Ball, digits: u32) -> Option<Decimal> {
    let rounded = Decimal::round(ball.middle(), digits).filter(|rounded| !rounded.is_zero())?;
    // Rounding takes half a unit, and leaves the other half.
    let unit = Ball::new(64, 10).pow(&Ball::new(64, rounded.exponent()));
    (ball.radius() * Magnitude::from(4) <= unit.least()).then_some(rounded)
}

/// A zero that shows a power of ten above all numbers in the ball.
pub(crate) fn zero_within(ball: &Ball) -> Option<Decimal> {
    let bound = directed(&ball.most().to_float(), 1, Round::Up)?;
    Some(if bound.is_zero() { bound } else { Decimal::zero_within(bound.exponent() + 1) })
}

/// The ends of the ball, rounded outward.
pub(crate) fn bounds(ball: &Ball, digits: u32) -> Option<[Decimal; 2]> {
    let [low, high] = ball.ends();
    Some([directed(&low, digits, Round::Down)?, directed(&high, digits, Round::Up)?])
}

fn directed(x: &Float, digits: u32, round: Round) -> Option<Decimal> {
    if x.is_zero() {
        return Some(Decimal::from(0));
    }
    let (negative, text, point) = x.to_sign_string_exp_round(10, Some(digits as usize), round);
    let coefficient: Integer = text.parse().ok()?;
    Some(Decimal::new(if negative { -coefficient } else { coefficient }, i64::from(point?) - text.len() as i64))
}
