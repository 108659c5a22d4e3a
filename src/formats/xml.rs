//! Text for XML, in WaterML and in workbooks.

/// XML 1.0 has no way to write the others, not even as references. One of them makes a whole document unreadable.
fn is_allowed(character: char) -> bool {
    matches!(character, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// Without the characters that XML forbids.
pub fn allowed(text: &str) -> String {
    text.chars().filter(|character| is_allowed(*character)).collect()
}

pub fn escape(text: &str) -> String {
    quick_xml::escape::escape(allowed(text)).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forbidden_characters_are_left_out() {
        assert_eq!(escape("寸\u{FFFE}\u{FFFF}\0\u{1B}滩 <𠮷>"), "寸滩 &lt;𠮷&gt;");
    }
}
