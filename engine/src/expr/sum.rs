//! The running total behind `SUM` and `AVG`.

use super::datum::Datum;
use super::number::{Arithmetic, Number};
use super::value::Value;
use crate::{Dictionary, Error, TermId};

/// It starts at the integer 0. An unbound or non-numeric addend, or overflow, makes it an error for good.
#[derive(Debug, Clone)]
pub struct Sum(Option<Number>);

impl Default for Sum {
    fn default() -> Self {
        Self(Some(Number::Integer(0)))
    }
}

impl Sum {
    #[inline]
    pub fn add(&mut self, id: TermId, dictionary: &Dictionary<'_>) {
        let Some(total) = self.0 else { return };
        let addend = match id.inline().and_then(Datum::from_inline) {
            Some(Datum::Number(number)) => Some(number),
            _ => read_number(id, dictionary),
        };
        self.0 = addend.and_then(|addend| Arithmetic::Add.apply(total, addend));
    }

    /// The total, or [`TermId::UNBOUND`] for an error.
    pub fn total(&self, dictionary: &mut Dictionary<'_>) -> Result<TermId, Error> {
        intern(self.0, dictionary)
    }
}

fn read_number(id: TermId, dictionary: &Dictionary<'_>) -> Option<Number> {
    Value::decode(dictionary.read(&[id]).get(0))?.number()
}

fn intern(number: Option<Number>, dictionary: &mut Dictionary<'_>) -> Result<TermId, Error> {
    let Some(number) = number else { return Ok(TermId::UNBOUND) };
    number.inline_id().map_or_else(|| dictionary.intern(&Value::Number(number).encoded()), Ok)
}
