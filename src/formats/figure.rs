//! Numbers as people write them, with a decimal point or a decimal comma.

use super::grid::Container;
use super::text::narrow;
use crate::domain::refusal::Refusal;

const MISSING: [&str; 18] = [
    "", "Lücke", "-", "--", "---", "—", "——", "/", "nan", "na", "n/a", "#n/a", "null", "none", "missing", "缺测", "缺",
    "无",
];

named_enum! {
    #[derive(Default)]
    pub enum Decimal { #[default] Point = "point", Comma = "comma" }
}

pub fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// What loggers write where they have no value.
pub fn is_filler(number: f64) -> bool {
    let nines = || number.to_string().bytes().all(|byte| b"-.9".contains(&byte));
    number <= -999.0 && ([-6_999.0, -7_999.0, -32_767.0, -32_768.0].contains(&number) || nines())
}

fn read_as(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let plain = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    if decimal == Decimal::Point
        && let Some(number) = plain(text)
    {
        return Some(number);
    }
    let text: String = text.chars().map(narrow).collect();
    let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
    let groups: Vec<_> = whole.split([other, ' ', '\'', '’']).collect();
    let first = groups[0].trim_start_matches(['-', '+']);
    let grouped =
        (1..=3).contains(&first.len()) && !first.starts_with('0') && groups[1..].iter().all(|group| group.len() == 3);
    let number = if fraction.is_empty() { groups.concat() } else { format!("{}.{fraction}", groups.concat()) };
    (groups.len() == 1 || grouped).then(|| plain(&number)).flatten()
}

/// `decimal` settles only what could be read both ways, such as 1,234.
pub fn read(text: &str, decimal: Decimal) -> Option<f64> {
    read_as(text, decimal)
        .or_else(|| read_as(text, if decimal == Decimal::Point { Decimal::Comma } else { Decimal::Point }))
}

pub fn is_number(text: &str) -> bool {
    read(text, Decimal::Point).is_some()
}

/// Gathers what a file's numbers show of its decimal mark.
#[derive(Default)]
pub struct Habit {
    point: bool,
    comma: bool,
    /// The first number that could be read both ways, of those with a point and of those with a comma.
    doubts: [Option<(u64, String)>; 2],
}

impl Habit {
    /// A column that is not `used` is evidence, but leaves no doubt.
    pub fn absorb(&mut self, column: Self, used: bool) {
        (self.point, self.comma) = (self.point || column.point, self.comma || column.comma);
        for (own, theirs) in self.doubts.iter_mut().zip(column.doubts).filter(|_| used) {
            *own = own.take().or(theirs);
        }
    }

    pub fn note(&mut self, line: u64, text: &str) {
        if !text.contains(['.', ',', '，', '．']) {
            return;
        }
        match (read_as(text, Decimal::Point), read_as(text, Decimal::Comma)) {
            (Some(_), None) => self.point = true,
            (None, Some(_)) => self.comma = true,
            (Some(a), Some(b)) if a != b => {
                _ = self.doubts[usize::from(text.contains([',', '，']))].get_or_insert_with(|| (line, text.to_owned()))
            }
            _ => {}
        }
    }

    pub fn settle(self, given: Option<Decimal>, container: &Container) -> Result<Decimal, Refusal> {
        let [with_point, with_comma] = self.doubts;
        let doubt = match (container, self.point, self.comma) {
            // A workbook's real numbers come to us with a point, whatever its text cells have.
            (Container::Workbook { .. } | Container::WaterMl | Container::Zrxp, ..) if with_point.is_some() => {
                with_comma.filter(|_| self.comma)
            }
            (_, true, false) => None,
            (_, false, true) => return Ok(given.unwrap_or(Decimal::Comma)),
            (Container::Text(b';'), ..) | (_, true, true) => with_comma.or(with_point),
            _ => with_comma,
        };
        match (given, doubt) {
            (None, Some((line, text))) => {
                Err(Refusal::new("err-ask-decimal").quoting(&text).on_line(line).at("decimal"))
            }
            _ => Ok(given.unwrap_or_default()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_read_however_it_is_grouped() {
        for text in ["-1234.5", "-1234,5", "-1,234.5", "-1.234,5", "-1 234,5", "-1'234.5", "−１２３４．５", "-1.2345E3"]
        {
            assert_eq!([Decimal::Point, Decimal::Comma].map(|mark| read(text, mark)), [Some(-1_234.5); 2], "{text}");
        }
        assert_eq!([Decimal::Point, Decimal::Comma].map(|mark| read("1,234", mark)), [Some(1_234.0), Some(1.234)]);
        for text in ["1,2,3", "1.2.2024", "inf", "12 m", "1 2", "."] {
            assert_eq!(read(text, Decimal::Point), None, "{text}");
        }
    }

    #[test]
    fn other_numbers_settle_a_doubtful_one() {
        let settle = |texts: &[&str], separator| {
            let mut habit = Habit::default();
            texts.iter().for_each(|text| habit.note(1, text));
            habit.settle(None, &Container::Text(separator)).ok()
        };
        assert_eq!(
            [settle(&["1,234", "0,5"], b';'), settle(&["1,234", "0.5"], b',')],
            [Some(Decimal::Comma), Some(Decimal::Point)]
        );
        assert_eq!(
            [settle(&["1,234"], b','), settle(&["1.234"], b';'), settle(&["1.234"], b',')],
            [None, None, Some(Decimal::Point)]
        );
    }
}
