//! Aggregates and window functions that differ only in a cast or a subquery.
//!
//! ```sql
//! SELECT avg(x), avg(x::INT) FROM t
//! ```
//!
//! DataFusion names a call without those, and refuses two of one name. So in such calls, and no
//! others, each cast and subquery is named after its text.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    Expr, OrderBy, Query, SetExpr, VisitMut, VisitorMut, visit_expressions_mut,
};

use super::ast::take;
use super::by_type::name_by_text;

pub(super) fn tell_apart(body: &mut SetExpr, order: &mut Option<OrderBy>, state: &SessionState) {
    match body {
        SetExpr::Select(select) => {
            let mut calls = Calls {
                state,
                texts: HashMap::new(),
                has_seen_all: false,
                open: Vec::new(),
                subqueries: 0,
            };
            let _ = (select.visit(&mut calls), order.visit(&mut calls));
            if calls.texts.values().any(|texts| texts.len() > 1) {
                calls.has_seen_all = true;
                let _ = (select.visit(&mut calls), order.visit(&mut calls));
            }
        }
        SetExpr::SetOperation { left, right, .. } => {
            [left, right].into_iter().for_each(|side| tell_apart(side, &mut None, state));
        }
        _ => {}
    }
}

/// Lists the calls of one `SELECT` on its first visit, and names their parts on its second.
struct Calls<'a> {
    state: &'a SessionState,
    /// The calls that have each outline.
    texts: HashMap<String, HashSet<String>>,
    has_seen_all: bool,
    /// For each call around the visited expression, whether its parts need names.
    open: Vec<bool>,
    /// How many are around it. Each has had its own turn.
    subqueries: usize,
}

impl Calls<'_> {
    fn is_call(&self, expr: &Expr) -> bool {
        let Expr::Function(call) = expr else { return false };
        let name = || call.name.to_string().to_lowercase();
        self.subqueries == 0
            && (call.over.is_some() || self.state.aggregate_functions().contains_key(&name()))
    }
}

fn outline(mut call: Expr) -> String {
    let _ = visit_expressions_mut(&mut call, |part| {
        match part {
            Expr::Cast { expr: inner, .. } | Expr::Nested(inner) => *part = take(inner),
            Expr::Subquery(_) => drop(take(part)),
            _ => {}
        }
        ControlFlow::<()>::Continue(())
    });
    call.to_string().to_lowercase()
}

impl VisitorMut for Calls<'_> {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.subqueries += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.subqueries -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if self.is_call(expr) {
            let texts = self.texts.entry(outline(expr.clone())).or_default();
            texts.insert(expr.to_string());
            self.open.push(self.has_seen_all && texts.len() > 1);
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if self.is_call(expr) {
            self.open.pop();
        } else if self.subqueries == 0
            && self.open.contains(&true)
            && matches!(expr, Expr::Cast { .. } | Expr::Subquery(_))
        {
            name_by_text(expr);
        }
        ControlFlow::Continue(())
    }
}
