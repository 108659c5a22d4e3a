//! What a column's title says of it, in English or Chinese, and the titles and marks that our own exports have.

mod codes;
pub mod units;

pub use self::codes::usgs_parameter;
use super::stamp::Zone;
use super::text::narrow;
use crate::domain::Named;
use crate::domain::channel::Quantity;
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::time::{Timestamp, parse_rfc3339, rfc3339};
use crate::domain::unit::Unit;

const QUANTITIES: [(Quantity, &str); 6] = [
    (Quantity::Rain, "rain rainfall precip precipitation prcp niederschlag neerslag 雨量 降水 降雨"),
    (Quantity::Discharge, "discharge flow flows streamflow abfluss durchfluss 流量"),
    (Quantity::Storage, "storage volume capacity 蓄水量 库容 庫容"),
    (Quantity::Stage, "stage level levels height elevation wasserstand 水位"),
    (Quantity::Temperature, "temp temperature 温度 水温 溫度"),
    (Quantity::Voltage, "voltage battv battery 电压 電壓"),
];
const CUMULATIVE: &str = "cumulative cum cumul accumulated accum acc running 累计 累計 累积 累積";
/// Such a column is not the thing itself.
const QUALIFIED: &str = "warning guaranteed change sigma intensity duration snow signal \
    min max 警戒 超警 距警 保证 汛限 变幅 涨落 最高 最低 最大 历时 强度 雪";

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
                || self.is("year 年 年份 ts 时分 起时分 止时分 月日 yyyymmdd bgtm endtm"))
    }

    pub fn is_station_code(&self) -> bool {
        self.is("code stationcode stationid stationno siteno siteid stn stcd 站码 站号 测站编码 站点编码 测站编号 站点编号 站號")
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

    /// What it is about, even if it is only a total or a limit of that. None if it names two, as "battery level" does.
    pub fn subject(&self) -> Option<Quantity> {
        let mut named = QUANTITIES.iter().filter(|(_, words)| self.has(words)).map(|(quantity, _)| *quantity);
        match (named.next(), named.next(), self.words().next()) {
            (Some(Quantity::Rain), ..) if self.0.contains("/h") || self.has("rate") => None,
            (Some(quantity), None, _) => Some(quantity),
            (None, _, Some("h")) => Some(Quantity::Stage),
            (None, _, Some("q")) => Some(Quantity::Discharge),
            _ => None,
        }
    }

    /// The hour of the day in a title such as 8时水位 or 08:00.
    pub fn hour(&self) -> Option<u32> {
        let rest = self.0.trim_start_matches(|digit: char| digit.is_ascii_digit());
        let hour = self.0[..self.0.len() - rest.len()].parse().ok().filter(|hour| *hour <= 24)?;
        let is_hour = rest.starts_with(['时', '時', '点']) && !rest.starts_with("时段") || rest == ":00";
        if is_hour { Some(hour) } else { None }
    }

    pub fn names_quantity(&self) -> bool {
        QUANTITIES.iter().any(|(_, words)| self.has(words))
    }

    /// Whether it names something worked out from a quantity or set for it, such as a highest or a warning level.
    pub fn is_qualified(&self) -> bool {
        self.has(QUALIFIED)
    }

    pub fn is_cumulative(&self) -> bool {
        self.has(CUMULATIVE)
    }

    fn quantity(&self) -> Option<Quantity> {
        if self.is_qualified() || self.is_cumulative() { None } else { self.subject() }
    }

    /// What stands in brackets.
    fn bracketed(&self) -> impl Iterator<Item = &str> {
        let opened = self.0.split(['(', '[']).skip(1);
        opened.filter_map(|rest| rest.split([')', ']']).next()).map(str::trim)
    }

    /// The unit that it names, if that is one that we know.
    pub fn unit(&self) -> Option<&str> {
        let slashed = self.0.split_once('/').map(|(_, unit)| unit);
        let mut apart = self.bracketed().chain(self.pieces().skip(1)).chain(slashed);
        if let Some(unit) = apart.find(|piece| Unit::parse(piece).is_some()) {
            return Some(unit);
        }
        // In "wind at 2 m" and "level in feet", neither "m" nor "in" is the column's unit.
        let is_own = |mention: &units::Mention| {
            let is_amount = mention.is_amount() && !self.0.contains('_');
            !mention.before.is_empty() && !is_amount && mention.is_plain(self.subject())
        };
        units::mentions(&self.0).into_iter().find(is_own).map(|mention| mention.text)
    }

    /// What stands where a unit would, for a title that has no [`Self::unit`].
    pub fn unknown_unit(&self) -> Option<&str> {
        let before_brackets = self.0.split(['(', '[']).next().unwrap_or_default();
        let after_comma = before_brackets.split_once([',', '/']).map(|(_, rest)| rest.trim());
        let short = after_comma.filter(|rest| rest.chars().count() <= 6 || rest.contains('/'));
        let apart = self.bracketed().chain(short).find(|piece| units::may_be_unit(piece));
        let is_ratio = |word: &&str| word.contains('/') && !self.0.contains(':') && units::may_be_unit(word);
        let unconvertible = self.words().find(|word| units::is_unconvertible(word));
        apart.or(unconvertible).or_else(|| self.words().skip(1).find(is_ratio))
    }

    /// What a column with this title measures, and in what unit, as far as it says.
    pub fn meaning(title: &str) -> (Option<Quantity>, Option<String>) {
        if let Some((quantity, unit)) = codes::meaning(title) {
            // A lone letter says too little of its unit.
            return (quantity, (title.len() > 1).then(|| unit.to_owned()));
        }
        let heading = Self::new(title);
        (heading.quantity(), heading.unit().map(|unit| unit.replace('_', "")))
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
    let whole_day = if sample.is_whole_day() && sample.flag != Some(Flag::WholeDay) { " whole_day" } else { "" };
    format!("{}{flag}{whole_day}{since}", sample.quality.name())
}

/// A sample with that mark, and as yet no time or number.
pub fn read_mark(text: &str) -> Option<Sample> {
    let (mut words, blank) =
        (text.split([' ', '(', ')']), Sample { number: None, ..Sample::good(Timestamp::EPOCH, 0.0, Origin::Entered) });
    let quality = Quality::from_name(&words.next()?.to_ascii_lowercase())?;
    Some(Sample {
        quality,
        flag: words.clone().find_map(Flag::from_name),
        whole_day: words.clone().any(|word| word == "whole_day"),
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
        assert_eq!([size("水位cm"), size("蓄水量万m³")], [Some(0.01); 2]);
        assert_eq!(size("Storage in acre feet"), size("1001_00054_32400"));
    }

    #[test]
    fn unknown_unit_is_noticed() {
        for title in ["Flow (gpm)", "Flow_mgd", "Rain (mm/h)", "Flow (100 cfs)", "Event, units (S/N: 1)", "雨量(翻斗)"]
        {
            let heading = Heading::new(title);
            assert!(heading.unit().is_none() && heading.unknown_unit().is_some(), "{title}");
        }
    }

    #[test]
    fn remark_is_no_unit() {
        for title in ["Level (upstream)", "水位(坝上)", "Level (Heron Weir)", "Rain (LGR S/N: 7)", "Level (2)"] {
            assert_eq!(Heading::new(title).unknown_unit(), None, "{title}");
        }
    }
}
