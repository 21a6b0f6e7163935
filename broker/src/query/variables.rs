//! Numbers a query's variables, and remembers what to call them in an explanation.

use quadrille_engine::Var;

#[derive(Debug, Clone, Default)]
pub(super) struct Variables {
    /// Empty for those that the planner made up.
    names: Vec<String>,
}

impl Variables {
    pub fn named(&mut self, name: &str) -> Var {
        self.names.push(name.to_owned());
        Var(self.names.len() as u32 - 1)
    }

    pub fn fresh(&mut self) -> Var {
        self.named("")
    }

    /// A name that no other variable of the query has.
    pub fn label(&self, var: Var) -> String {
        let name = &self.names[var.index()];
        // The parser names blank nodes and aggregates with long random numbers.
        let made_up = name.is_empty() || (name.len() > 24 && name.bytes().all(|byte| byte.is_ascii_hexdigit()));
        match self.names[..var.index()].iter().filter(|other| *other == name).count() {
            _ if made_up => format!("?_{}", var.0),
            0 => format!("?{name}"),
            earlier => format!("?{name}'{earlier}"),
        }
    }
}
