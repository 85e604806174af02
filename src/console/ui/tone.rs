//! Whether something is good or bad news, which decides its colour.

/// The colour of a badge, or of a segment of the chart.
#[derive(Clone, Copy)]
pub enum Tone {
    Good,
    Bad,
    Unsure,
    Plain,
}

impl Tone {
    /// Its class in the stylesheet.
    pub fn class(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Bad => "bad",
            Self::Unsure => "unsure",
            Self::Plain => "plain",
        }
    }
}

/// A state in a word or two, with its tone: what a badge shows.
#[derive(Clone, Copy)]
pub struct Label {
    pub tone: Tone,
    pub text: &'static str,
}

impl Label {
    pub fn new(tone: Tone, text: &'static str) -> Self {
        Self { tone, text }
    }
}
