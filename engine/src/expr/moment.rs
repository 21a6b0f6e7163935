//! Dates and times of every XSD type, as points on one time line.

use std::cmp::Ordering;

use oxsdatatypes::{Date, DateTime, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time, TimezoneOffset};

use super::number::ONE;

/// From the start of the year 1, where the time line of XSD begins.
const SECONDS_TO_1970: i128 = 62_135_596_800;
/// How far a time zone may be from UTC.
const WIDEST_ZONE: i128 = 14 * 3600 * ONE;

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

pub(super) type Zone = Option<TimezoneOffset>;
pub(super) const UTC: Zone = Some(TimezoneOffset::UTC);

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
    /// On the time line, with a missing time zone taken for UTC.
    pub fn milliseconds(self) -> i128 {
        self.at.div_euclid(ONE / 1000)
    }

    pub fn parse(calendar: Calendar, text: &str) -> Option<(Self, Zone)> {
        macro_rules! parse {
            ($type:ty) => {
                text.parse::<$type>().ok().map(|value| (value.to_be_bytes(), value.timezone_offset()))?
            };
        }
        let ([at @ .., _, _], zone) = match calendar {
            Calendar::DateTime => parse!(DateTime),
            Calendar::Date => parse!(Date),
            Calendar::Time => parse!(Time),
            Calendar::YearMonth => parse!(GYearMonth),
            Calendar::Year => parse!(GYear),
            Calendar::MonthDay => parse!(GMonthDay),
            Calendar::Month => parse!(GMonth),
            Calendar::Day => parse!(GDay),
        };
        Some((Self { calendar, at: i128::from_be_bytes(at), zoned: zone.is_some() }, zone))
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
    pub fn in_zone(self, zone: Zone) -> Option<DateTime> {
        let mut bytes = [0; 18];
        bytes[..16].copy_from_slice(&self.at.to_be_bytes());
        // The bytes cannot name the zone, since they take -00:01 for none.
        DateTime::from_be_bytes(bytes).adjust(zone)
    }

    /// Compares moments of one type. There is no answer if it would depend on a time zone that only one of them lacks.
    pub fn compare(self, other: Self) -> Option<Ordering> {
        let certain = self.zoned == other.zoned || self.at.abs_diff(other.at) > WIDEST_ZONE as u128;
        certain.then(|| self.at.cmp(&other.at))
    }
}
