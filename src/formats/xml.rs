//! Reading XML within bounds, and writing text for it.

use std::io::BufRead;
use std::ops::ControlFlow;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::grid::at_line;
use super::text::unreadable;
use crate::domain::refusal::Refusal;

/// The longest tag or text.
const MAX_EVENT: usize = 1 << 20;
const MAX_DEPTH: usize = 64;

/// Elements are named without their namespace.
#[derive(Clone, Copy)]
pub enum Node<'a> {
    Start(&'a BytesStart<'a>),
    End { parent: &'a str, name: &'a str, text: &'a str },
}

/// Goes through a document's elements, and gives the line of each.
pub fn walk(text: impl BufRead, mut visit: impl FnMut(u64, Node) -> ControlFlow<()>) -> Result<(), Refusal> {
    let mut reader = Reader::from_reader(text.take(MAX_EVENT as u64));
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut line = 1;
    let mut path: Vec<String> = Vec::new();
    let mut content = String::new();
    loop {
        buffer.clear();
        reader.get_mut().set_limit(MAX_EVENT as u64);
        let event = reader.read_event_into(&mut buffer).map_err(|error| at_line(line, unreadable(error)))?;
        line += event.matches('\n').count() as u64;
        let mut step = ControlFlow::Continue(());
        match event {
            Event::Start(_) if path.len() == MAX_DEPTH => {
                return Err(at_line(line, Refusal::new("err-file-not-table")));
            }
            Event::Start(element) => {
                path.push(element.local_name().into_inner().to_owned());
                content.clear();
                step = visit(line, Node::Start(&element));
            }
            Event::Text(_) | Event::CData(_) if content.len() < MAX_EVENT => content.push_str(&event),
            Event::GeneralRef(reference) if content.len() < MAX_EVENT => {
                content.extend(reference.resolve_char_ref().ok().flatten());
            }
            Event::End(_) => {
                let name = path.pop().unwrap_or_default();
                let parent = path.last().map_or("", String::as_str);
                step = visit(line, Node::End { parent, name: &name, text: &content });
                content.clear();
            }
            Event::Eof if path.is_empty() => return Ok(()),
            Event::Eof => return Err(at_line(line, Refusal::new("err-file-cut-off"))),
            _ => {}
        }
        if step.is_break() {
            return Ok(());
        }
    }
}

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
