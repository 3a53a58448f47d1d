//! A session that statements and tasks start from.

use std::borrow::Borrow;
use std::fmt;

use datafusion::execution::SessionState;

/// Functions and rules. They sit behind a trait object, because the compiler is slow to prove a
/// `SessionState` `Send`, and would do so for every future that holds one.
pub struct Planner(Box<dyn Borrow<SessionState> + Send + Sync>);

impl Planner {
    /// Keeps `state`.
    pub fn new(state: SessionState) -> Self {
        Self(Box::new(state))
    }

    /// The session.
    pub fn get(&self) -> &SessionState {
        (*self.0).borrow()
    }
}

impl fmt::Debug for Planner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Planner")
    }
}
