//! The ways in which units are written.

use super::Dimension::{self, Flow, Length, Pressure, Temperature, Voltage, Volume};

const FOOT: f64 = 0.3048;
const CUBIC_FOOT: f64 = FOOT * FOOT * FOOT;
const ACRE_FOOT: f64 = 43_560.0 * CUBIC_FOOT / 1e6;

/// A unit, with its size in the first unit of its dimension.
pub struct Known {
    pub dimension: Dimension,
    pub size: f64,
    /// What it reads where the first unit of its dimension reads zero.
    pub zero: f64,
    /// As [`plain`] writes them, parted by spaces.
    names: &'static str,
}

const fn known(dimension: Dimension, size: f64, names: &'static str) -> Known {
    Known { dimension, size, zero: 0.0, names }
}

/// Gallons are left out, since the American and the British differ. 癈 and 癋 are °C and °F in Latin-1, read as GBK.
const UNITS: &[Known] = &[
    known(Length, 1.0, "m meter meters metre metres 米 公尺"),
    known(Length, 0.1, "dm decimeter decimeters decimetre decimetres 分米"),
    known(Length, 0.01, "cm centimeter centimeters centimetre centimetres 厘米 公分"),
    known(Length, 0.001, "mm millimeter millimeters millimetre millimetres 毫米"),
    known(Length, FOOT, "ft feet foot [ft_i] 英尺"),
    known(Length, 0.0254, "in inch inches [in_i] 英寸"),
    known(Flow, 1.0, "m3/s m3/sec m3s-1 m3s cms cumec cumecs 立方米每秒 立方米/秒 方/秒 秒立方米 秒立米"),
    known(Flow, 1.0, "cubicmeterspersecond cubicmetrespersecond cubicmeterpersecond cubicmetrepersecond"),
    known(Flow, 0.001, "l/s l/sec lps ls-1 literspersecond litrespersecond 升/秒 升每秒"),
    known(Flow, 0.001 / 60.0, "l/min lpm"),
    known(Flow, 1.0 / 60.0, "m3/min"),
    known(Flow, 1.0 / 3_600.0, "m3/h m3/hr m3/hour 立方米/小时 立方米每小时"),
    known(Flow, CUBIC_FOOT, "ft3/s ft3/sec ft3s-1 cfs cusec cusecs cubicfeetpersecond [ft_i]3/s"),
    known(Flow, 1_000.0 * CUBIC_FOOT, "kcfs"),
    known(Flow, 1.0 / 86_400.0, "m3/d m3/day 立方米/日 立方米/天"),
    known(Flow, 1.0 / 86.4, "ml/d ml/day mld megalitresperday megalitersperday megalitres/day mlperday"),
    known(Volume, 1.0, "hm3 mm3 mcm gl gigalitres"),
    known(Volume, 1e-6, "m3 立方米 方 cubicmeters cubicmetres"),
    known(Volume, 1e-3, "ml dam3 megalitre megalitres megaliters"),
    known(Volume, 1e3, "km3 bcm"),
    known(Volume, ACRE_FOOT, "af acre-ft acreft ac-ft acft acre-feet acrefeet acre-foot acrefoot"),
    known(Volume, 1_000.0 * ACRE_FOOT, "taf kaf"),
    known(
        Temperature,
        1.0,
        "°c ℃ ºc ˚c *c c degc deg_c cel celsius degreesc degreecelsius degreescelsius 摄氏度 癈 �c",
    ),
    Known {
        zero: 32.0,
        ..known(Temperature, 5.0 / 9.0, "°f ℉ ºf ˚f *f f degf deg_f fahrenheit degreesf degreesfahrenheit 癋 �f")
    },
    Known { zero: 273.15, ..known(Temperature, 1.0, "k kelvin") },
    known(Pressure, 1.0, "kpa"),
    known(Pressure, 0.1, "hpa mbar"),
    known(Pressure, 100.0, "bar"),
    known(Pressure, 6.894_757_293_168, "psi psia psig"),
    known(Voltage, 1.0, "v volt volts vdc 伏"),
    known(Voltage, 0.001, "mv"),
];

/// What may stand before any unit. A number such as 2 or 10 is left out, since "at 10 m" is a height and no unit.
const FACTORS: [(f64, &str); 8] = [
    (1.0, ""),
    (0.1, "0.1 0,1 1/10 tenthsof tenthsofa tenths tiende"),
    (0.01, "0.01 0,01 1/100 hundredthsof hundredthsofan hundredths"),
    (0.001, "0.001 0,001 1/1000"),
    (1e3, "1000 1,000 1e3 thousand thousandsof 千"),
    (1e4, "10000 1e4 万 萬"),
    (1e6, "1e6 million millionsof 百万 百萬"),
    (1e8, "1e8 亿 億"),
];
/// Powers of ten that have lost their raised digit, as they do before a volume.
const POWERS: [(f64, &str); 5] = [(1e3, "103"), (1e4, "104"), (1e6, "106"), (1e8, "108"), (1e9, "109")];
/// What may follow a length to name its datum.
const DATUMS: &str = "ahd aod asl a.s.l amsl msl nap navd88 ngvd29 nhn ü.a ü.m h2o";

/// In lower case, with no spaces and no raised digits.
pub fn plain(text: &str) -> String {
    let lower = |character: char| match character {
        '³' => '3',
        '⁴' => '4',
        '⁶' => '6',
        '⁸' => '8',
        '⁹' => '9',
        '¹' => '1',
        '²' => '2',
        '⁻' => '-',
        '／' => '/',
        'μ' | 'µ' => 'u',
        other => other,
    };
    let text = text.to_lowercase().replace('㎥', "m3").replace("**", "");
    let kept = text.chars().filter(|character| !character.is_whitespace() && !"^·".contains(*character));
    kept.map(lower).collect::<String>().trim_end_matches('.').to_owned()
}

/// The unit that has this name, with no factor.
pub fn named(name: &str) -> Option<&'static Known> {
    let exactly = |name: &str| UNITS.iter().find(|unit| unit.names.split(' ').any(|spelling| spelling == name));
    let on_datum = |datum: &str| exactly(name.strip_suffix(datum)?).filter(|unit| unit.dimension == Length);
    exactly(name).or_else(|| DATUMS.split(' ').find_map(on_datum))
}

/// The unit in a text that [`plain`] has written, and the factor before it.
pub fn with_factor(text: &str) -> Option<(f64, &'static Known)> {
    let text = text.strip_prefix(['x', '×']).unwrap_or(text);
    for (factor, prefixes) in FACTORS {
        if let Some(unit) = prefixes.split(' ').find_map(|prefix| named(text.strip_prefix(prefix)?)) {
            return Some((factor, unit));
        }
    }
    let power = |(factor, prefix): (f64, &str)| Some((factor, named(text.strip_prefix(prefix)?)?));
    POWERS.into_iter().filter_map(power).find(|(_, unit)| matches!(unit.dimension, Volume | Flow))
}
