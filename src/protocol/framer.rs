//! Finds frames in a byte stream that has no framing of its own, and finds its way back after damage.

/// What the start of some bytes is.
#[derive(Clone, Debug, PartialEq)]
pub enum Parse<T> {
    /// With the count of bytes that it takes.
    Frame(T, usize),
    NeedMore,
    /// The right shape and length, with the wrong checksum.
    BadChecksum,
    Unknown,
}

impl<T> Parse<T> {
    /// Matches a fixed string of bytes.
    pub fn literal(bytes: &[u8], literal: &[u8], frame: T) -> Self {
        if literal.is_empty() {
            Self::Unknown
        } else if bytes.starts_with(literal) {
            Self::Frame(frame, literal.len())
        } else if literal.starts_with(bytes) {
            Self::NeedMore
        } else {
            Self::Unknown
        }
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Parse<U> {
        match self {
            Self::Frame(frame, length) => Parse::Frame(convert(frame), length),
            Self::NeedMore => Parse::NeedMore,
            Self::BadChecksum => Parse::BadChecksum,
            Self::Unknown => Parse::Unknown,
        }
    }

    /// Of two readings of the same bytes: a whole frame, the longer if both are; else the one still open.
    pub fn or(self, other: Self) -> Self {
        let rank = |parse: &Self| match parse {
            Self::Frame(_, length) => 3 + length,
            Self::NeedMore => 2,
            Self::BadChecksum => 1,
            Self::Unknown => 0,
        };
        if rank(&other) > rank(&self) { other } else { self }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Piece<T> {
    Frame(T),
    BadChecksum,
    Noise,
}

/// What a protocol tells the framer.
pub trait Grammar {
    type Frame;

    fn parse(&self, bytes: &[u8]) -> Parse<Self::Frame>;

    /// Whether a frame could not have turned up by chance inside another, as a heartbeat could.
    fn is_certain(frame: &Self::Frame) -> bool;
}

/// Holds at most one incomplete frame and what the last read brought.
#[derive(Debug, Default)]
pub struct Framer {
    buffer: Vec<u8>,
}

impl Framer {
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    pub fn is_empty(&self) -> bool {
        self.buffer.is_empty()
    }

    /// The incomplete frame.
    pub fn pending(&self) -> &[u8] {
        &self.buffer
    }

    /// Gives up on the incomplete frame, and returns its bytes.
    pub fn abandon(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.buffer)
    }

    /// The next piece and its bytes. Once the line is `quiet`, a frame that seems cut off no longer hides a
    /// whole one behind it.
    pub fn next<G: Grammar>(&mut self, grammar: &G, quiet: bool) -> Option<(Piece<G::Frame>, Vec<u8>)> {
        let parse = |offset: usize| grammar.parse(&self.buffer[offset..]);
        let next_start = || {
            let starts =
                |offset: &usize| matches!(parse(*offset), Parse::Frame(..) | Parse::NeedMore | Parse::BadChecksum);
            (1..self.buffer.len()).find(starts).unwrap_or(self.buffer.len())
        };
        if self.buffer.is_empty() {
            return None;
        }
        let (piece, length) = match parse(0) {
            Parse::Frame(frame, length) => (Piece::Frame(frame), length),
            Parse::BadChecksum => (Piece::BadChecksum, next_start()),
            Parse::Unknown => (Piece::Noise, next_start()),
            Parse::NeedMore if quiet => {
                let whole = |offset: &usize| matches!(parse(*offset), Parse::Frame(frame, _) if G::is_certain(&frame));
                (Piece::Noise, (1..self.buffer.len()).find(whole)?)
            }
            Parse::NeedMore => return None,
        };
        // Thousands of idle links should not each keep the room that their largest read took.
        let bytes = if length == self.buffer.len() { self.abandon() } else { self.buffer.drain(..length).collect() };
        Some((piece, bytes))
    }
}
