//! Expressions: their tree, their values and their order.

mod tree;

pub use tree::{Expr, Function};
