//! Dates and times of every XSD type, as points on one time line.

use std::cmp::Ordering;

use oxsdatatypes::{Date, DateTime, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};

use super::number::ONE;

/// From the start of the year 1, where the time line of XSD begins.
const SECONDS_TO_1970: i128 = 62_135_596_800;
/// How far a time zone may be from UTC.
const WIDEST_ZONE: i128 = 14 * 3600 * ONE;
/// How `oxsdatatypes` writes the lack of a time zone.
const NO_ZONE: [u8; 2] = [u8::MAX; 2];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Calendar {
    DateTime,
    Date,
    Time,
    YearMonth,
    Year,
    MonthDay,
    Month,
    Day,
}

/// The derived order takes a missing time zone for UTC, and agrees with [`Moment::compare`] wherever that has an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment {
    pub calendar: Calendar,
    /// In units of `10^-18` seconds.
    at: i128,
    pub zoned: bool,
}

/// A time zone as `oxsdatatypes` writes it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Zone([u8; 2]);

impl Zone {
    pub const UTC: Self = Self([0; 2]);
    pub const NONE: Self = Self(NO_ZONE);
}

impl Calendar {
    /// By the name of the datatype within the XSD namespace.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "dateTime" | "dateTimeStamp" => Self::DateTime,
            "date" => Self::Date,
            "time" => Self::Time,
            "gYearMonth" => Self::YearMonth,
            "gYear" => Self::Year,
            "gMonthDay" => Self::MonthDay,
            "gMonth" => Self::Month,
            "gDay" => Self::Day,
            _ => return None,
        })
    }

    /// The canonical spelling of the parts of `full` that this type has.
    pub fn spell(self, full: DateTime) -> Option<String> {
        Some(match self {
            Self::DateTime => full.to_string(),
            Self::Date => Date::try_from(full).ok()?.to_string(),
            Self::Time => Time::from(full).to_string(),
            Self::YearMonth => GYearMonth::try_from(full).ok()?.to_string(),
            Self::Year => GYear::try_from(full).ok()?.to_string(),
            Self::MonthDay => GMonthDay::from(full).to_string(),
            Self::Month => GMonth::from(full).to_string(),
            Self::Day => GDay::from(full).to_string(),
        })
    }
}

impl Moment {
    pub fn parse(calendar: Calendar, text: &str) -> Option<(Self, Zone)> {
        let [at @ .., high, low] = match calendar {
            Calendar::DateTime => text.parse::<DateTime>().ok()?.to_be_bytes(),
            Calendar::Date => text.parse::<Date>().ok()?.to_be_bytes(),
            Calendar::Time => text.parse::<Time>().ok()?.to_be_bytes(),
            Calendar::YearMonth => text.parse::<GYearMonth>().ok()?.to_be_bytes(),
            Calendar::Year => text.parse::<GYear>().ok()?.to_be_bytes(),
            Calendar::MonthDay => text.parse::<GMonthDay>().ok()?.to_be_bytes(),
            Calendar::Month => text.parse::<GMonth>().ok()?.to_be_bytes(),
            Calendar::Day => text.parse::<GDay>().ok()?.to_be_bytes(),
        };
        Some((Self { calendar, at: i128::from_be_bytes(at), zoned: [high, low] != NO_ZONE }, Zone([high, low])))
    }

    /// A date without a time zone, by its days since 1970.
    pub fn date(days: i64) -> Self {
        let at = (i128::from(days) * 86_400 + SECONDS_TO_1970).saturating_mul(ONE);
        Self { calendar: Calendar::Date, at, zoned: false }
    }

    /// A date and time in UTC, by its milliseconds since 1970.
    pub fn utc(milliseconds: i64) -> Self {
        let at = (i128::from(milliseconds) + SECONDS_TO_1970 * 1000) * (ONE / 1000);
        Self { calendar: Calendar::DateTime, at, zoned: true }
    }

    /// The date and time on the clocks of `zone`. Parts that the type lacks have the filler values of XSD.
    pub fn in_zone(self, zone: Zone) -> DateTime {
        let mut bytes = [0; 18];
        bytes[..16].copy_from_slice(&self.at.to_be_bytes());
        bytes[16..].copy_from_slice(&zone.0);
        DateTime::from_be_bytes(bytes)
    }

    /// Compares moments of one type. There is no answer if it would depend on a time zone that only one of them lacks.
    pub fn compare(self, other: Self) -> Option<Ordering> {
        let certain = self.zoned == other.zoned || self.at.abs_diff(other.at) > WIDEST_ZONE as u128;
        certain.then(|| self.at.cmp(&other.at))
    }
}
