//! What a column's title says of it, in English or Chinese, and the titles and marks that our own exports have.

use super::stamp::Zone;
use super::text::narrow;
use crate::domain::Named;
use crate::domain::channel::Quantity;
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::time::{parse_rfc3339, rfc3339};
use crate::domain::unit::Unit;

/// USGS parameter codes, and the columns of SL 323 and of USGS ratings.
const CODES: [(&str, Quantity, &str); 12] = [
    ("00065", Quantity::Stage, "ft"),
    ("00062", Quantity::Stage, "ft"),
    ("00060", Quantity::Discharge, "ft3/s"),
    ("00045", Quantity::Rain, "in"),
    ("00010", Quantity::Temperature, "°C"),
    ("gage_ht", Quantity::Stage, "ft"),
    ("peak_va", Quantity::Discharge, "ft3/s"),
    ("Z", Quantity::Stage, "m"),
    ("RZ", Quantity::Stage, "m"),
    ("Q", Quantity::Discharge, "m3/s"),
    ("W", Quantity::Storage, "10^6 m3"),
    ("DRP", Quantity::Rain, "mm"),
];

const QUANTITIES: [(Quantity, &str); 6] = [
    (Quantity::Rain, "rain rainfall precip precipitation 雨量 降水 降雨"),
    (Quantity::Discharge, "discharge flow streamflow 流量"),
    (Quantity::Storage, "storage volume capacity 蓄水量 库容 庫容"),
    (Quantity::Stage, "stage level height elevation 水位"),
    (Quantity::Temperature, "temp temperature 温度 水温 溫度"),
    (Quantity::Voltage, "voltage battv battery 电压 電壓"),
];
/// Such a column is not the thing itself.
const QUALIFIED: &str = "cumulative cum accumulated accum acc warning guaranteed change sigma intensity duration snow signal \
    min max 累计 累計 累积 累積 警戒 超警 距警 保证 汛限 变幅 涨落 最高 最低 最大 历时 强度 雪";

/// A title in lower case, with plain punctuation.
pub struct Heading(String);

impl Heading {
    pub fn new(title: &str) -> Self {
        let plain: String = title.chars().map(narrow).flat_map(char::to_lowercase).collect();
        Self(plain.split_whitespace().collect::<Vec<_>>().join(" "))
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    /// English words must stand whole. Chinese has no spaces.
    pub fn has(&self, words: &str) -> bool {
        let own = || self.0.split(|c: char| !c.is_ascii_alphanumeric());
        words.split(' ').any(|word| if word.is_ascii() { own().any(|own| own == word) } else { self.0.contains(word) })
    }

    /// Leaves out spaces, underscores and whatever is in brackets.
    pub fn is(&self, names: &str) -> bool {
        let bare: String =
            self.0.split(['(', '[']).next().unwrap_or_default().chars().filter(|c| c.is_alphanumeric()).collect();
        names.split(' ').any(|name| name == bare)
    }

    pub fn is_zone(&self) -> bool {
        self.is("tz tzcd zone timezone 时区 時區")
    }

    pub fn is_time(&self) -> bool {
        !self.is_zone()
            && (self.has("time date datetime timestamp dt tm datum zeit fecha 时间 日期 时刻 時間")
                || self.is("year 年 年份 ts"))
    }

    pub fn is_station_code(&self) -> bool {
        self.is("code stationcode stationid stationno siteno siteid stcd 站码 站号 测站编码 站点编码 测站编号 站点编号 站號")
    }

    pub fn is_station_name(&self) -> bool {
        self.is("station stationname site sitename name stnm 站名 站点 测站 测站名称 站点名称 站點 測站")
    }

    pub fn is_quality(&self) -> bool {
        ["quality", "质量", "_cd"].iter().any(|end| self.0.ends_with(end)) && !self.is_zone()
    }

    fn pieces(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.0.split(['(', ')', '[', ']', ',']).map(str::trim)
    }

    fn words(&self) -> impl Iterator<Item = &str> {
        self.pieces().flat_map(|piece| piece.split([' ', '_'])).filter(|word| !word.is_empty())
    }

    /// The zone that it names. `Err` is a name that we cannot be sure of, such as CST or `GMT 04:00`.
    pub fn zone(&self) -> Option<Result<Zone, String>> {
        let whole = self.pieces().skip(1).find_map(Zone::chosen).or_else(|| self.pieces().find_map(Zone::parse));
        let universal = || {
            let rest = self.pieces().find_map(|piece| Some(&piece[piece.find("utc").or(piece.find("gmt"))?..]))?;
            let rest = rest.trim_end_matches(|c: char| !c.is_ascii_digit());
            Some(Zone::parse(if rest.is_empty() { "utc" } else { rest }).ok_or_else(|| rest.to_owned()))
        };
        let worded = || {
            let chinese = ["北京时间", "世界时"].into_iter().filter(|name| self.0.contains(name));
            self.words().skip(1).chain(chinese).find_map(|word| Zone::parse(word).filter(|_| word.len() > 2)).map(Ok)
        };
        let is_short = |word: &&str| {
            matches!(word.len(), 3 | 4) && word.bytes().all(|byte| byte.is_ascii_alphabetic()) && word.ends_with('t')
        };
        let short = || self.pieces().skip(1).find(is_short).map(|name| Err(name.to_owned()));
        whole.map(Ok).or_else(universal).or_else(worded).or_else(short)
    }

    /// None if it names two, as "battery level" does.
    fn quantity(&self) -> Option<Quantity> {
        let mut named = QUANTITIES.iter().filter(|(_, words)| self.has(words)).map(|(quantity, _)| *quantity);
        let quantity = match (named.next(), named.next(), self.words().next()) {
            (Some(Quantity::Rain), ..) if self.0.contains("/h") || self.has("rate") => return None,
            (Some(quantity), None, _) => quantity,
            (None, _, Some("h")) => Quantity::Stage,
            (None, _, Some("q")) => Quantity::Discharge,
            _ => return None,
        };
        (!self.has(QUALIFIED)).then_some(quantity)
    }

    pub fn unit(&self) -> Option<&str> {
        let words: Vec<_> = self.words().collect();
        // In "wind at 2 m" and "level in feet", neither "m" nor "in" is the column's unit.
        let is_unit = |place: &usize| match words[*place] {
            "in" => *place + 1 == words.len() && self.quantity() == Some(Quantity::Rain),
            _ => words[*place - 1].parse::<f64>().is_err() || self.0.contains('_'),
        };
        let slashed = self.0.split_once('/').map(|(_, unit)| unit);
        let lone = (1..words.len()).filter(is_unit).map(|place| words[place]);
        self.pieces().skip(1).chain(lone).chain(slashed).find(|piece| Unit::parse(piece).is_some())
    }

    /// What a column with this title measures, and in what unit, as far as it says.
    pub fn meaning(title: &str) -> (Option<Quantity>, Option<String>) {
        let coded = |code: &str| title == code || code.len() == 5 && title.split('_').any(|part| part == code);
        if let Some((_, quantity, unit)) = CODES.iter().find(|(code, ..)| coded(code)) {
            // A lone letter says too little of its unit.
            return (Some(*quantity), (title.len() > 1).then(|| (*unit).to_owned()));
        }
        let heading = Self::new(title);
        (heading.quantity(), heading.unit().map(str::to_owned))
    }
}

/// The `CODE/key` in a title of ours. An aggregate's has a word after it.
pub fn tag(title: &str) -> Option<(&str, &str)> {
    let (code, key) = title.rsplit_once('[')?.1.split_once(']')?.0.split_once('/')?;
    (Unit::parse(&format!("{code}/{key}")).is_none() && title.contains(" [") && title.ends_with(']'))
        .then_some((code, key))
}

/// Such as `bad (over_top)` or `good since 2026-07-01T00:00:00Z`.
pub fn write_mark(sample: &Sample) -> String {
    let flag = sample.flag.map(|flag| format!(" ({})", flag.name())).unwrap_or_default();
    let since = sample.since.map(|since| format!(" since {}", rfc3339(since))).unwrap_or_default();
    format!("{}{flag}{since}", sample.quality.name())
}

/// A sample with that mark, and as yet no time or number.
pub fn read_mark(text: &str) -> Option<Sample> {
    let (mut words, blank) =
        (text.split([' ', '(', ')']), Sample { number: None, ..Sample::good(0, 0.0, Origin::Entered) });
    let quality = Quality::from_name(&words.next()?.to_ascii_lowercase())?;
    Some(Sample {
        quality,
        flag: words.clone().find_map(Flag::from_name),
        since: words.find_map(|word| parse_rfc3339(word).ok()),
        ..blank
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_that_is_not_the_thing_itself_has_no_quantity() {
        for title in ["累积雨量", "Rain_Cum", "Rain (mm/h)", "降水历时", "Battery level", "Snow depth", "超警水位"]
        {
            assert_eq!(Heading::meaning(title).0, None, "{title}");
        }
        assert_eq!(Heading::meaning("Q (m3/h)"), (Some(Quantity::Discharge), Some("m3/h".to_owned())));
    }

    #[test]
    fn a_unit_is_found_however_it_is_put() {
        let size = |title| Heading::meaning(title).1.and_then(|unit| Unit::parse(&unit)).map(|unit| unit.size);
        for title in ["Stage ft", "Level in feet", "Stage (ft.)", "Stage (ft NAVD88)", "Stage_ft", "Stage/ft"] {
            assert_eq!(size(title), Some(0.3048), "{title}");
        }
        assert_eq!([size("雨量(0.1mm)"), size("Rain_in")], [Some(0.000_1), Some(0.0254)]);
        assert_eq!([size("Temperature at 2 m"), size("Level in")], [None; 2]);
        assert_eq!(size("Flow kcfs"), size("Flow (1000 cfs)"));
    }
}
