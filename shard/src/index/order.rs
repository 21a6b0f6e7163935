//! The four orders in which every quad is kept.

/// The places of a quad, as in [`quadrille_engine::Position`].
pub const S: usize = 0;
pub const P: usize = 1;
pub const O: usize = 2;
pub const G: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Gspo,
    Spog,
    Psog,
    Opsg,
}

impl Order {
    /// The row of this order for a quad's subject, predicate, object and graph.
    #[inline]
    pub fn arrange<T>(self, [s, p, o, g]: [T; 4]) -> [T; 4] {
        match self {
            Self::Gspo => [g, s, p, o],
            Self::Spog => [s, p, o, g],
            Self::Psog => [p, s, o, g],
            Self::Opsg => [o, p, s, g],
        }
    }

    /// The place of a quad that each column holds.
    #[inline]
    pub fn places(self) -> [usize; 4] {
        self.arrange([S, P, O, G])
    }

    #[inline]
    pub fn graph_column(self) -> usize {
        if self == Self::Gspo { 0 } else { 3 }
    }
}
