//! The limits on a syntax tree.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::sql::sqlparser::ast::{
    AccessExpr, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Query, Select,
    TableFactor, Visit, Visitor,
};

use super::{CHAIN, COLUMNS, CUBE_COLUMNS, DOUBLINGS, JOINED, READS, TYPE_NESTING};
use crate::sql::ast::{identifier, name_parts};

/// The functions that are rewritten to forms with two copies of an argument.
const DOUBLING_FUNCTIONS: [&str; 9] =
    ["coalesce", "ifnull", "nvl", "arg_min", "argmin", "min_by", "arg_max", "argmax", "max_by"];

pub(in crate::sql) fn check_tree(tree: &impl Visit) -> Result<()> {
    tree.visit(&mut Measure::default()).break_value().map_or(Ok(()), Err)
}

/// A visitor does not say which part of its parent a node is, so parents note the addresses.
#[derive(Default)]
struct Measure {
    /// For each expression around this place, the length of the chain and the doublings so far.
    expressions: Vec<(usize, usize)>,
    doubled: HashSet<*const Expr>,
    /// For each query around this place, the tables and subqueries that it has read so far.
    queries: Vec<usize>,
    cte_names: HashMap<*const Query, String>,
    cte_reads: HashMap<String, usize>,
}

fn name_of(function: &Function) -> String {
    name_parts(&function.name).pop().unwrap_or_default()
}

fn is_doubling(function: &Function) -> bool {
    DOUBLING_FUNCTIONS.contains(&name_of(function).as_str())
}

fn arguments(function: &Function) -> impl DoubleEndedIterator<Item = &Expr> {
    let list =
        if let FunctionArguments::List(list) = &function.args { &list.args[..] } else { &[] };
    list.iter().filter_map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(argument)) => Some(argument),
        _ => None,
    })
}

impl Measure {
    fn enter(&mut self, expr: &Expr) -> Result<()> {
        let (mut chain, mut doublings) = self.expressions.last().copied().unwrap_or_default();
        doublings += usize::from(self.doubled.remove(&std::ptr::from_ref(expr)));
        CHAIN.check(chain)?;
        chain += 1;
        let mut double = |part: &Expr| _ = self.doubled.insert(part);
        match expr {
            Expr::Between { expr, .. } => double(expr),
            Expr::Case { conditions, .. } => conditions.iter().for_each(|it| double(&it.condition)),
            Expr::Function(call) if is_doubling(call) => {
                let is_last_single = ["coalesce", "ifnull", "nvl"].contains(&&*name_of(call));
                arguments(call).rev().skip(is_last_single.into()).for_each(double);
            }
            // Arrow reads the name of a type by recursion.
            Expr::Function(call) if name_of(call).starts_with("arrow_") => {
                let name = arguments(call).next_back().map(Expr::to_string).unwrap_or_default();
                TYPE_NESTING.check(deepest_parenthesis(&name))?;
            }
            Expr::CompoundFieldAccess { access_chain, .. } => {
                chain += access_chain.len();
                let methods = access_chain.iter().filter(
                    |access| matches!(access, AccessExpr::Dot(Expr::Function(f)) if is_doubling(f)),
                );
                doublings += methods.count();
            }
            Expr::InSubquery { .. } | Expr::Exists { .. } => doublings += 1,
            Expr::AnyOp { .. } | Expr::AllOp { .. } => doublings += 1,
            Expr::Cube(columns) => CUBE_COLUMNS.check(columns.len())?,
            _ => {}
        }
        self.expressions.push((chain, doublings));
        DOUBLINGS.check(doublings)
    }

    fn read(&mut self, count: usize) -> Result<()> {
        let Some(reads) = self.queries.last_mut() else { return Ok(()) };
        *reads += count;
        READS.check(*reads)
    }
}

fn deepest_parenthesis(text: &str) -> usize {
    let depths = text.bytes().scan(0usize, |depth, byte| {
        *depth = (*depth + usize::from(byte == b'(')).saturating_sub((byte == b')').into());
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

fn joined_tables(factor: &TableFactor) -> usize {
    let TableFactor::NestedJoin { table_with_joins: tables, .. } = factor else { return 1 };
    let others = tables.joins.iter().map(|join| joined_tables(&join.relation));
    joined_tables(&tables.relation) + others.sum::<usize>()
}

type Flow = ControlFlow<DataFusionError>;

fn flow(result: Result<()>) -> Flow {
    result.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

impl Visitor for Measure {
    type Break = DataFusionError;

    fn pre_visit_expr(&mut self, expr: &Expr) -> Flow {
        flow(self.enter(expr))
    }

    fn post_visit_expr(&mut self, _: &Expr) -> Flow {
        self.expressions.pop();
        Flow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &Query) -> Flow {
        for cte in query.with.iter().flat_map(|with| &with.cte_tables) {
            self.cte_names.insert(&*cte.query, identifier(&cte.alias.name));
        }
        self.queries.push(0);
        Flow::Continue(())
    }

    fn post_visit_query(&mut self, query: &Query) -> Flow {
        let reads = self.queries.pop().unwrap_or(0) + 1;
        match self.cte_names.remove(&std::ptr::from_ref(query)) {
            Some(name) => _ = self.cte_reads.insert(name, reads),
            None => return flow(self.read(reads)),
        }
        Flow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &Select) -> Flow {
        let tables = select.from.iter().flat_map(|tables| {
            std::iter::once(&tables.relation).chain(tables.joins.iter().map(|join| &join.relation))
        });
        flow(JOINED.check(tables.map(joined_tables).sum()))?;
        flow(COLUMNS.check(select.projection.len()))
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> Flow {
        let TableFactor::Table { name, .. } = factor else { return Flow::Continue(()) };
        let reads = self.cte_reads.get(&name_parts(name).join(".")).copied();
        flow(self.read(reads.unwrap_or(1)))
    }
}
