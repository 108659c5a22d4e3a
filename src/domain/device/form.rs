//! How a kind of device asks for its settings on the station form.

#[derive(Clone, Copy)]
pub enum Input {
    /// Each with what a blank stands for.
    Text(&'static str),
    Number(&'static str),
    /// With the set that names the choices. They are JSON, or else text.
    Choice(&'static str, &'static [&'static str]),
    Networks,
}

/// Each setting's name in JSON, and its input. Every setting must be here, or saving the form would lose it.
#[derive(Clone, Copy)]
pub struct FormFields {
    pub main: &'static [(&'static str, Input)],
    /// Those that are folded away.
    pub more: &'static [(&'static str, Input)],
}

impl FormFields {
    pub fn all(self) -> impl Iterator<Item = (&'static str, Input)> {
        self.main.iter().chain(self.more).copied()
    }
}
