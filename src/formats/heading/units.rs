//! Finds a unit among the words of a title or a sentence.

use crate::domain::channel::Quantity;
use crate::domain::unit::Unit;

/// As in "thousands of cubic feet per second".
const MOST_WORDS: usize = 6;
/// Only this much of a text is searched.
const MOST_SEARCHED: usize = 200;
/// Units that cannot be converted, and that no other word is mistaken for.
const UNCONVERTIBLE: &str = "gpm gpd mgd gal gallons tips clicks pulses counts events units %";
/// What is put in brackets after a title and is no unit.
const REMARKS: &str = "upstream downstream us ds u/s d/s left right main backup primary secondary mean avg average \
    total tot sum min max raw corrected adjusted measured observed obs computed calculated rated estimated est final \
    provisional daily hourly monthly inst instantaneous smp sample sensor radar staff logger manual auto new old \
    water air surface river lake reservoir in out inflow outflow navd88 ngvd29 ahd aod msl datum value cumulative \
    accumulated a b 1h 24h metric si";
/// A Chinese remark is taken for a unit only if it has one of these.
const CHINESE_UNIT_SIGNS: &str = "米方升尺寸帕吨亩秒万亿厘毫斗";

/// A unit that a text names, and the words on each side of it.
pub struct Mention<'a> {
    /// Its place in the whole text.
    pub start: usize,
    pub text: &'a str,
    pub unit: Unit,
    pub before: &'a str,
    pub after: &'a str,
}

struct Word<'a> {
    start: usize,
    text: &'a str,
}

fn words_of(text: &str) -> Vec<Word<'_>> {
    let mut words = Vec::new();
    let mut start = 0;
    for piece in text.split([' ', '_', '(', ')', '[', ']', ',', ';', ':', '=', '"']).take(MOST_SEARCHED) {
        if !piece.is_empty() {
            words.push(Word { start, text: piece });
        }
        start += piece.len() + 1;
    }
    words
}

/// Every unit in a text that [`super::Heading`] has made plain. The longest reading wins, so "acre feet" is not feet.
pub fn mentions(text: &str) -> Vec<Mention<'_>> {
    let words = words_of(text);
    let word = |place: usize| words.get(place).map_or("", |word| word.text);
    let mut found = Vec::new();
    let mut first = 0;
    while first < words.len() {
        let reading = (first..words.len().min(first + MOST_WORDS)).rev().find_map(|last| {
            let text = &text[words[first].start..words[last].start + words[last].text.len()];
            Some((last, text, Unit::parse(&text.replace('_', ""))?))
        });
        let Some((last, text, unit)) = reading else {
            found.extend(glued(&words[first], word(first + 1)));
            first += 1;
            continue;
        };
        let before = first.checked_sub(1).map_or("", word);
        let after = word(last + 1);
        // "Feet per second" and "square feet" are not lengths.
        if after != "per" && !["per", "square", "sq", "cubic", "cu"].contains(&before) {
            found.push(Mention { start: words[first].start, text, unit, before, after });
        }
        first = last + 1;
    }
    found
}

impl Mention<'_> {
    /// Whether it is a unit where it stands among other words, as "in" and a lone letter seldom are.
    pub fn is_plain(&self, quantity: Option<Quantity>) -> bool {
        match self.text {
            "in" => self.after.is_empty() && quantity == Some(Quantity::Rain),
            "c" | "f" => quantity == Some(Quantity::Temperature),
            "m" | "米" | "℃" | "℉" => true,
            text => text.chars().count() > 1,
        }
    }

    /// Whether it belongs to a number, as in "at 2 m".
    pub fn is_amount(&self) -> bool {
        self.before.trim_start_matches(['x', '×']).parse::<f64>().is_ok()
    }
}

/// The unit that ends a Chinese word with no space, as in 水位cm.
fn glued<'a>(word: &Word<'a>, after: &'a str) -> Option<Mention<'a>> {
    let chinese = word.text.char_indices().take(MOST_SEARCHED).filter(|(_, character)| is_chinese(*character));
    chinese.map(|(place, character)| word.text.split_at(place + character.len_utf8())).find_map(|(before, text)| {
        // In 平方米 and 千米, 米 is only a part of the unit.
        let is_whole = (text.chars().count() > 1 || ["m", "米"].contains(&text)) && !before.ends_with(['平', '方']);
        if !is_whole {
            return None;
        }
        let unit = Unit::parse(text)?;
        Some(Mention { start: word.start + before.len(), text, unit, before, after })
    })
}

fn is_chinese(character: char) -> bool {
    ('\u{4E00}'..='\u{9FFF}').contains(&character)
}

pub fn is_unconvertible(word: &str) -> bool {
    UNCONVERTIBLE.split(' ').any(|unit| unit == word)
}

/// Whether what stands in a unit's place may be a unit, though we do not know it.
pub fn may_be_unit(text: &str) -> bool {
    let is_remark = |word: &str| REMARKS.split_whitespace().any(|remark| remark == word);
    if text.chars().count() > 30 || text.contains(':') || !text.contains(|c: char| c.is_alphabetic() || c == '%') {
        return false;
    }
    if text.contains(is_chinese) {
        return text.contains(|character| CHINESE_UNIT_SIGNS.contains(character));
    }
    if text.split(' ').all(|word| is_remark(word) || word.parse::<u32>().is_ok()) {
        return false;
    }
    // Several words are a remark or a place, unless they are built as units are.
    !text.contains(' ') || text.contains('/') || text.contains(" per ") || !mentions(text).is_empty()
}
