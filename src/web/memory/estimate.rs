//! How much memory a JSON body or a form will take once it is parsed. That depends on its shape far more than its length.

/// The body itself, and the text that is copied out of it.
const PER_BYTE: usize = 2;
/// The first node of a map, which has room for eleven fields.
const PER_OBJECT: usize = 640;
/// The first four places of a list.
const PER_LIST: usize = 144;
/// Each further item, or field of a form.
const PER_ITEM: usize = 48;
/// The least that the allocator gives for a text.
const PER_TEXT: usize = 32;

#[derive(Clone, Copy, Default)]
enum Place {
    #[default]
    Outside,
    InText,
    AfterBackslash,
}

#[derive(Default)]
pub struct Estimate {
    pub bytes: usize,
    place: Place,
}

impl Estimate {
    pub fn of(body: &[u8]) -> usize {
        let mut estimate = Self::default();
        estimate.add(body);
        estimate.bytes
    }

    pub fn add(&mut self, chunk: &[u8]) {
        for byte in chunk {
            let (place, cost) = match (self.place, byte) {
                (Place::Outside, b'{') => (Place::Outside, PER_OBJECT),
                (Place::Outside, b'[') => (Place::Outside, PER_LIST),
                (Place::Outside, b',') => (Place::Outside, PER_ITEM),
                (Place::Outside, b'"') => (Place::InText, PER_TEXT),
                (Place::InText, b'"') => (Place::Outside, 0),
                (Place::InText, b'\\') => (Place::AfterBackslash, 0),
                (Place::AfterBackslash, _) => (Place::InText, 0),
                // A quotation mark means nothing in a form.
                (place, b'&') => (place, PER_ITEM),
                (place, _) => (place, 0),
            };
            self.place = place;
            self.bytes = self.bytes.saturating_add(PER_BYTE + cost);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn chunks_make_no_difference(body in r#"[a{}\[\],"\\&]{0,40}"#, cut in 0..40usize) {
            let (first, second) = body.as_bytes().split_at(cut.min(body.len()));
            let mut estimate = Estimate::default();
            estimate.add(first);
            estimate.add(second);
            prop_assert_eq!(estimate.bytes, Estimate::of(body.as_bytes()));
        }

        #[test]
        fn text_neither_counts_nor_hides_objects(text in r#"[a{}\[\],"\\]{0,40}"#) {
            let body = serde_json::json!([text, {}]).to_string();
            let shape = PER_LIST + PER_TEXT + PER_ITEM + PER_OBJECT;
            prop_assert_eq!(Estimate::of(body.as_bytes()), PER_BYTE * body.len() + shape);
        }
    }
}
