//! Holds a file against each channel's own record, and says what is odd. Nothing is refused for it, since a record
//! flood is odd too.

use super::profile::{Placed, Profile, median};
use super::targets::Target;
use crate::domain::channel::Quantity;
use crate::domain::number::three_figures;
use crate::domain::office::Office;
use crate::domain::refusal::Refusal;
use crate::domain::summary::Summary;
use crate::domain::time::{DAY, MINUTE, Span};
use crate::store::{Connection, Result, samples, summaries};

/// The samples that stand for a record whose days have not been summed up yet.
const FIRST_SAMPLES: usize = 2_000;
/// Rain is compared only over at least so many days, since one storm is no climate.
const FEWEST_RAIN_DAYS: i64 = 90;
/// Levels of one file that are further apart than so many metres are hardly all right.
const WIDEST_LEVELS: f64 = 150.0;

/// What a channel's record is like.
struct Usual {
    middle: f64,
    lowest: f64,
    highest: f64,
}

async fn usual(db: &mut Connection, target: &Target, days: &[Summary]) -> Result<Option<Usual>> {
    let mut middles: Vec<_> = days.iter().filter_map(Summary::mean).collect();
    let extents = days.iter().filter_map(|day| day.extent);
    let mut ends: Vec<_> = extents.flat_map(|extent| [extent.low.value, extent.high.value]).collect();
    if middles.is_empty() {
        let first = samples::range(db, target.series.channel.id, Span::ALL, FIRST_SAMPLES).await?;
        middles = first.iter().filter_map(|sample| sample.value()).collect();
        ends.clone_from(&middles);
    }
    let lowest = ends.iter().copied().fold(f64::INFINITY, f64::min);
    let highest = ends.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    Ok(median(&middles).map(|middle| Usual { middle, lowest, highest }))
}

fn about(key: &'static str, target: &Target, value: f64, usual: f64) -> Refusal {
    let spec = &target.series.channel.spec;
    Refusal::new(key)
        .with("column", &target.column.title)
        .with("value", spec.amount(value))
        .with("usual", spec.amount(usual))
}

/// Says "100 times the usual" where a ratio tells more than a difference.
fn unlike_usual(target: &Target, middle: f64, usual: f64) -> Refusal {
    let ratio = middle / usual;
    let rounded = |ratio: f64| {
        three_figures((ratio * 10.0).round() / 10.0).trim_end_matches(".00").trim_end_matches(".0").to_owned()
    };
    let quantity = format!("usual-{}", crate::domain::Named::name(target.series.channel.spec.quantity));
    let warning = if ratio.is_finite() && ratio >= 2.0 {
        about("err-odd-times", target, middle, usual).with("times", rounded(ratio))
    } else if ratio > 0.0 && ratio <= 0.5 {
        about("err-odd-fraction", target, middle, usual).with("times", rounded(1.0 / ratio))
    } else {
        about("err-odd-far", target, middle, usual)
    };
    warning.naming(quantity)
}

fn of_values(target: &Target, profile: &Profile, usual: Option<Usual>) -> Option<Refusal> {
    let spec = &target.series.channel.spec;
    let middle = profile.median()?;
    let (lowest, highest) = profile.lowest.zip(profile.highest)?;
    let furthest = if highest.value - middle >= middle - lowest.value { highest } else { lowest };
    let odd_one = |Placed { line, value }, usual| about("err-odd-value", target, value, usual).on_line(line);
    let is_stage = spec.quantity == Quantity::Stage;
    let metre = 1.0 / spec.metres_per_unit();
    if let Some(usual) = usual {
        // A river's flow may well grow tenfold. Its level moves by metres, wherever its datum lies.
        let reach = usual.highest - usual.lowest;
        let margin = match spec.quantity {
            Quantity::Stage => reach + 2.0 * metre,
            Quantity::Discharge => 4.0 * usual.highest.abs(),
            Quantity::Temperature => reach + 25.0,
            _ => reach + usual.middle.abs(),
        };
        let is_beyond = |value: f64, margin: f64| value > usual.highest + margin || value < usual.lowest - margin;
        let is_tiny = middle > 0.0 && 8.0 * middle < usual.lowest && spec.quantity != Quantity::Temperature;
        if is_beyond(middle, margin) || is_tiny {
            return Some(unlike_usual(target, middle, usual.middle));
        }
        if is_beyond(furthest.value, 5.0 * margin) {
            return Some(odd_one(furthest, usual.middle));
        }
    }
    (is_stage && highest.value - lowest.value > WIDEST_LEVELS * metre).then(|| odd_one(furthest, middle))
}

fn of_rain(target: &Target, profile: &Profile, days: &[Summary], office: &Office) -> Option<Refusal> {
    let spec = &target.series.channel.spec;
    let totals: Vec<_> = days.iter().filter_map(Summary::total).collect();
    let own_days = profile.span?.length() / DAY;
    if totals.len() as i64 >= FEWEST_RAIN_DAYS && own_days >= FEWEST_RAIN_DAYS {
        let usual = totals.iter().sum::<f64>() / totals.len() as f64;
        let own = profile.sum / own_days as f64;
        if usual > 0.0 && (own >= 6.0 * usual || 8.0 * own <= usual && own > 0.0) {
            return Some(unlike_usual(target, own, usual));
        }
    }
    let highest = profile.highest?;
    let minutes = profile.step.map_or(f64::INFINITY, |step| step.max(MINUTE).ratio(MINUTE));
    let most = office.max_rain_mm.min(office.max_rain_mm_per_minute * minutes) / spec.millimetres_per_unit();
    (highest.value > most).then(|| about("err-odd-rain", target, highest.value, most).on_line(highest.line))
}

/// At most one warning for a column.
pub async fn of(db: &mut Connection, target: &Target, profile: &Profile, office: &Office) -> Result<Option<Refusal>> {
    if profile.count == 0 || target.series.channel.spec.quantity == Quantity::State {
        return Ok(None);
    }
    let days: Vec<Summary> = summaries::range(db, target.series.channel.id, true, Span::ALL).await?;
    if target.is_rain() {
        return Ok(of_rain(target, profile, &days, office));
    }
    Ok(of_values(target, profile, usual(db, target, &days).await?))
}
