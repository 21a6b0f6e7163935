//! The four numeric types: their lexical forms, promotion and arithmetic.
//!
//! Integers have 128 bits. Decimals have 18 digits after the point, where further digits are cut off, and 20 before it.
//! Overflow is an error. Computed numbers are spelled in the canonical forms of XSD 1.1.

use std::cmp::Ordering;
use std::fmt::{self, LowerExp};
use std::str::FromStr;

use oxsdatatypes::Decimal;

use crate::TermId;

const SCALE: u8 = 18;
/// The decimal 1.
pub(super) const ONE: i128 = 10_i128.pow(SCALE as u32);

/// `10^exponent`, for an exponent of at most 18.
#[inline]
pub(super) fn power_of_ten(exponent: u8) -> i64 {
    const POWERS: [i64; 19] = {
        let (mut powers, mut index) = ([1; 19], 1);
        while index < powers.len() {
            powers[index] = powers[index - 1] * 10;
            index += 1;
        }
        powers
    };
    POWERS[usize::from(exponent)]
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Number {
    Integer(i128),
    /// In units of `10^-18`.
    Decimal(i128),
    Float(f32),
    Double(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Rounding {
    Floor,
    Ceiling,
    /// Halves go up.
    Nearest,
}

impl Number {
    /// The decimal `digits / 10^scale`.
    #[inline]
    pub fn scaled(digits: i64, scale: u8) -> Self {
        Self::Decimal(i128::from(digits) * i128::from(power_of_ten(SCALE - scale)))
    }

    pub fn parse_decimal(text: &str) -> Option<Self> {
        let kept = text.find('.').map_or(text.len(), |point| text.len().min(point + 1 + usize::from(SCALE)));
        let (kept, rest) = text.split_at_checked(kept)?;
        let decimal = Decimal::from_str(kept).ok().filter(|_| rest.bytes().all(|byte| byte.is_ascii_digit()))?;
        Some(decimal.into())
    }

    pub fn datatype(self) -> &'static str {
        match self {
            Self::Integer(_) => "http://www.w3.org/2001/XMLSchema#integer",
            Self::Decimal(_) => "http://www.w3.org/2001/XMLSchema#decimal",
            Self::Float(_) => "http://www.w3.org/2001/XMLSchema#float",
            Self::Double(_) => "http://www.w3.org/2001/XMLSchema#double",
        }
    }

    /// The id of the canonical form, if that is inline.
    pub fn inline_id(self) -> Option<TermId> {
        match self {
            Self::Integer(value) => TermId::integer(value.try_into().ok()?),
            Self::Decimal(units) => {
                let (digits, scale) = shortest(units);
                TermId::decimal(digits.try_into().ok()?, scale)
            }
            Self::Float(_) | Self::Double(_) => None,
        }
    }

    pub fn is_nan(self) -> bool {
        !self.is_exact() && self.to_double().is_nan()
    }

    pub fn is_exact(self) -> bool {
        matches!(self, Self::Integer(_) | Self::Decimal(_))
    }

    /// The effective boolean value.
    pub fn is_true(self) -> bool {
        match self {
            Self::Integer(value) | Self::Decimal(value) => value != 0,
            _ => self.to_double().abs() > 0.0,
        }
    }

    /// The nearest double.
    pub fn to_double(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Decimal(units) => match shortest(units) {
                // Both operands are exact, so there is one rounding.
                (digits, scale) if digits.unsigned_abs() < 1 << 53 => digits as i64 as f64 / power_of_ten(scale) as f64,
                _ => self.to_string().parse().unwrap_or(f64::NAN),
            },
            Self::Float(value) => value.into(),
            Self::Double(value) => value,
        }
    }

    pub fn to_float(self) -> f32 {
        self.to_double() as f32
    }

    /// The value in units of `10^-18`. A float or double counts as its shortest spelling, so `1e-1` gives 0.1.
    pub fn to_units(self) -> Option<i128> {
        match self {
            Self::Integer(value) => value.checked_mul(ONE),
            Self::Decimal(units) => Some(units),
            Self::Float(value) => Self::parse_decimal(&value.to_string())?.to_units(),
            Self::Double(value) => Self::parse_decimal(&value.to_string())?.to_units(),
        }
    }

    /// The value without its fraction.
    pub fn to_integer(self) -> Option<i128> {
        match self {
            Self::Integer(value) => Some(value),
            Self::Decimal(units) => Some(units / ONE),
            _ => Some(self.to_double()).filter(|value| value.abs() < i128::MAX as f64).map(|value| value as i128),
        }
    }

    /// Compares after promotion to a common type. NaN has no order.
    pub fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) | (Self::Decimal(a), Self::Decimal(b)) => Some(a.cmp(&b)),
            (Self::Integer(a), Self::Decimal(b)) => Some(a.checked_mul(ONE).map_or(a.cmp(&0), |a| a.cmp(&b))),
            (Self::Decimal(_), Self::Integer(_)) => other.compare(self).map(Ordering::reverse),
            (Self::Double(_), _) | (_, Self::Double(_)) => self.to_double().partial_cmp(&other.to_double()),
            _ => self.to_float().partial_cmp(&other.to_float()),
        }
    }

    pub fn negate(self) -> Option<Self> {
        Some(match self {
            Self::Integer(value) => Self::Integer(value.checked_neg()?),
            Self::Decimal(units) => Self::Decimal(units.checked_neg()?),
            Self::Float(value) => Self::Float(-value),
            Self::Double(value) => Self::Double(-value),
        })
    }

    pub fn abs(self) -> Option<Self> {
        let negative = match self {
            Self::Integer(value) | Self::Decimal(value) => value < 0,
            _ => self.to_double().is_sign_negative(),
        };
        if negative { self.negate() } else { Some(self) }
    }

    pub fn round(self, rounding: Rounding) -> Option<Self> {
        Some(match self {
            Self::Integer(_) => self,
            Self::Decimal(units) => {
                let lift = match rounding {
                    Rounding::Floor => 0,
                    Rounding::Ceiling => ONE - 1,
                    Rounding::Nearest => ONE / 2,
                };
                Self::Decimal(units.checked_add(lift)?.div_euclid(ONE).checked_mul(ONE)?)
            }
            Self::Float(value) => Self::Float(rounding.apply(value.into()) as f32),
            Self::Double(value) => Self::Double(rounding.apply(value)),
        })
    }
}

impl Rounding {
    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::Floor => value.floor(),
            Self::Nearest if value - value.floor() < 0.5 => value.floor(),
            Self::Ceiling | Self::Nearest => value.ceil(),
        }
    }
}

impl Arithmetic {
    #[inline]
    pub fn apply(self, a: Number, b: Number) -> Option<Number> {
        use Number::{Decimal, Double, Float, Integer};
        Some(match (self, a, b) {
            (Self::Add, Integer(a), Integer(b)) => Integer(a.checked_add(b)?),
            (Self::Subtract, Integer(a), Integer(b)) => Integer(a.checked_sub(b)?),
            (Self::Multiply, Integer(a), Integer(b)) => Integer(a.checked_mul(b)?),
            (Self::Divide, Integer(a), Integer(b)) => Decimal(divide(a, b)?),
            (_, Double(_), _) | (_, _, Double(_)) => Double(self.on_doubles(a.to_double(), b.to_double())),
            // A double has enough spare digits that rounding twice gives the float's own result.
            (_, Float(_), _) | (_, _, Float(_)) => {
                Float(self.on_doubles(a.to_float().into(), b.to_float().into()) as f32)
            }
            (Self::Add, ..) => Decimal(a.to_units()?.checked_add(b.to_units()?)?),
            (Self::Subtract, ..) => Decimal(a.to_units()?.checked_sub(b.to_units()?)?),
            (Self::Multiply, ..) => Decimal(multiply(a.to_units()?, b.to_units()?)?),
            (Self::Divide, ..) => Decimal(divide(a.to_units()?, b.to_units()?)?),
        })
    }

    fn on_doubles(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
        }
    }
}

/// `a * b / ONE`. This and `divide` are here because those of `oxsdatatypes` fail on `(1/3) * (1/3)` and on
/// `10000000000 / (1/3)`, where they should drop digits.
fn multiply(a: i128, b: i128) -> Option<i128> {
    let (whole, fraction) = (a / ONE, a % ONE);
    whole.checked_mul(b)?.checked_add(fraction.checked_mul(b / ONE)?)?.checked_add(fraction * (b % ONE) / ONE)
}

/// `a * ONE / b`, by long division with as many digits at a step as fit.
fn divide(a: i128, b: i128) -> Option<i128> {
    let (mut dividend, mut divisor) = (a.unsigned_abs(), b.unsigned_abs());
    if divisor > u128::MAX / 10 {
        (dividend, divisor) = (dividend / 10, divisor / 10);
    }
    let step = u128::MAX.checked_div(divisor)?.ilog10();
    let (mut quotient, mut rest, mut missing) = (dividend / divisor, dividend % divisor, u32::from(SCALE));
    while missing > 0 {
        let shift = 10_u128.pow(step.min(missing));
        quotient = quotient.checked_mul(shift)?.checked_add(rest * shift / divisor)?;
        rest = rest * shift % divisor;
        missing -= step.min(missing);
    }
    i128::try_from(quotient).ok().map(|quotient| quotient * a.signum() * b.signum())
}

/// The digits and scale of a decimal without trailing zeros.
fn shortest(units: i128) -> (i128, u8) {
    let whole = units / ONE;
    let (mut fraction, mut scale) = ((units - whole * ONE) as i64, SCALE);
    for zeros in [16, 8, 4, 2, 1] {
        if scale >= zeros && fraction % power_of_ten(zeros) == 0 {
            (fraction, scale) = (fraction / power_of_ten(zeros), scale - zeros);
        }
    }
    (whole * i128::from(power_of_ten(scale)) + i128::from(fraction), scale)
}

/// Reads a float or double. Rust alone would also take `inf`, `infinity` and `nan`.
pub(super) fn parse_floating<T: FromStr>(text: &str) -> Option<T> {
    let numeral = text.ends_with(|last: char| last.is_ascii_digit() || last == '.');
    if numeral || matches!(text, "INF" | "+INF" | "-INF" | "NaN") { text.parse().ok() } else { None }
}

impl From<Decimal> for Number {
    fn from(decimal: Decimal) -> Self {
        Self::Decimal(i128::from_be_bytes(decimal.to_be_bytes()))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Integer(value) => f.write_str(itoa::Buffer::new().format(value)),
            Self::Decimal(units) => match shortest(units) {
                (digits, 0) => write!(f, "{digits}"),
                (digits, scale) => {
                    let (sign, width) = (if digits < 0 { "-" } else { "" }, usize::from(scale));
                    let (digits, unit) = (digits.unsigned_abs(), power_of_ten(scale) as u128);
                    write!(f, "{sign}{}.{:0width$}", digits / unit, digits % unit)
                }
            },
            Self::Float(value) => write_floating(f, value),
            Self::Double(value) => write_floating(f, value),
        }
    }
}

fn write_floating(f: &mut fmt::Formatter<'_>, value: impl LowerExp) -> fmt::Result {
    let text = format!("{value:e}");
    match text.split_once('e') {
        Some((mantissa, exponent)) if mantissa.contains('.') => write!(f, "{mantissa}E{exponent}"),
        Some((mantissa, exponent)) => write!(f, "{mantissa}.0E{exponent}"),
        None => f.write_str(&text.replace("inf", "INF")),
    }
}
