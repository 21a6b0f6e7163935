//! How a failed command ends: its message and its exit status.

use std::fmt;
use std::process::ExitCode;

use quadrille_client::ErrorKind;
use quadrille_formats::ReadError;

use crate::output::{ClosedPipe, say};

/// Wrong usage that the parser of the arguments cannot see.
#[derive(Debug)]
struct Usage(String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

pub fn usage(message: impl Into<String>) -> anyhow::Error {
    Usage(message.into()).into()
}

pub fn report(error: &anyhow::Error) -> ExitCode {
    if error.is::<ClosedPipe>() {
        return ExitCode::SUCCESS;
    }
    // A syntax error starts with its place, where editors look for one.
    let is_syntax = matches!(error.downcast_ref(), Some(ReadError::Syntax { .. }))
        || client_error(error).is_some_and(|error| error.kind() == ErrorKind::Syntax);
    say(if is_syntax { format!("{error:#}") } else { format!("error: {error:#}") });
    ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
}

pub fn client_error(error: &anyhow::Error) -> Option<&quadrille_client::Error> {
    match error.downcast_ref() {
        Some(quadrille_client::BackupError::Broker(error)) => Some(error),
        _ => error.downcast_ref(),
    }
}
