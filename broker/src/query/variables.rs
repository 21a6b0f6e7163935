//! Numbers a query's variables, and remembers what to call them in an explanation.

use foldhash::HashMap;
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

    /// For each variable, a name that no other has.
    pub fn labels(&self) -> Vec<String> {
        let mut uses: HashMap<&str, usize> = HashMap::default();
        let mut labels = Vec::new();
        for (number, name) in self.names.iter().enumerate() {
            let earlier = *uses.entry(name).and_modify(|uses| *uses += 1).or_default();
            labels.push(match earlier {
                _ if is_made_up(name) => format!("?_{number}"),
                0 => format!("?{name}"),
                earlier => format!("?{name}'{earlier}"),
            });
        }
        labels
    }
}

/// The parser names blank nodes and aggregates with long random numbers.
fn is_made_up(name: &str) -> bool {
    name.is_empty() || (name.len() > 24 && name.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
