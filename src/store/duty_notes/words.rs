//! A search for several words, which may stand anywhere in a text and in any order.

use crate::store::sql::{Argument, containing};

/// Further words are not looked for.
const MAX_WORDS: usize = 12;

pub struct Words {
    /// Blank, or a condition that starts with `AND`.
    pub condition: String,
    pub arguments: Vec<Argument>,
}

impl Words {
    /// `text` is an expression in SQL, and `taken` the count of the statement's other arguments.
    pub fn new(search: &str, text: &str, taken: usize) -> Self {
        let words: Vec<_> = search.split_whitespace().take(MAX_WORDS).collect();
        let holds = |number| format!(" AND LOWER({text}) LIKE LOWER(${number}) ESCAPE '!'");
        Self {
            condition: (taken + 1..=taken + words.len()).map(holds).collect(),
            arguments: words.into_iter().flat_map(|word| args![containing(word)]).collect(),
        }
    }
}
