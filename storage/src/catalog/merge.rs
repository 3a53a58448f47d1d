//! Committing under snapshot isolation: a three-way merge of versions of the catalog.
//!
//! ```text
//! base ──▶ mine      what a transaction made of the version that it began with
//!   └────▶ theirs    what others have committed since
//! ```
//!
//! Rows are told apart by id, so writers of different rows both commit, even if `VACUUM` has moved
//! those rows meanwhile. Whoever commits second to the same row, name or definition gets a conflict.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::{Duty, Fragment, Relation, RowIds, Snapshot, Table};
use crate::{Error, Result};

fn conflict<T>(what: &str, name: &str) -> Result<T> {
    Err(Error::Conflict(format!("another transaction has changed {what} {name}")))
}

fn is_same(a: Option<&Relation>, b: &Relation) -> bool {
    match (a, b) {
        (Some(Relation::Table(a)), Relation::Table(b)) => Arc::ptr_eq(a, b),
        (Some(Relation::View(a)), Relation::View(b)) => a == b,
        _ => false,
    }
}

/// Applies to `theirs` the changes that lead from `base` to `mine`. After an error it is unusable.
pub fn merge(base: &Snapshot, mine: &Snapshot, theirs: &mut Snapshot) -> Result<()> {
    theirs.coordinate_systems.extend(mine.coordinate_systems.clone());
    for name in BTreeSet::from_iter(base.functions.keys().chain(mine.functions.keys())) {
        let (was, wanted) = (base.functions.get(name), mine.functions.get(name));
        if was != wanted {
            if theirs.functions.remove(name).as_ref() != was {
                return conflict("function", name);
            }
            theirs.functions.extend(wanted.map(|function| (name.clone(), function.clone())));
        }
    }

    // Names are given out only once all that are to be freed have been.
    let mut changed = Vec::new();
    for (name, was) in &base.relations {
        match was {
            _ if is_same(mine.relations.get(name), was) => {}
            Relation::Table(was) => changed.extend(take_table(name, was, mine, theirs)?),
            Relation::View(_) if is_same(theirs.relations.remove(name).as_ref(), was) => {}
            Relation::View(_) => return conflict("view", name),
        }
    }
    let is_new = |(name, relation): &(&String, &Relation)| match relation {
        _ if is_same(base.relations.get(*name), relation) => false,
        Relation::Table(table) => base.table_by_id(table.definition.id).is_none(),
        Relation::View(_) => true,
    };
    changed.extend(mine.relations.iter().filter(is_new).map(|(a, b)| (a.clone(), b.clone())));
    for (name, relation) in changed {
        if let Relation::Table(table) = &relation {
            check_fits(&name, table, theirs)?;
        }
        if theirs.relations.insert(name.clone(), relation).is_some() {
            return conflict("what is called", &name);
        }
    }
    Ok(())
}

/// Removes a table from `theirs`, and gives what is to become of it unless it is dropped.
fn take_table(
    name: &String,
    was: &Arc<Table>,
    mine: &Snapshot,
    theirs: &mut Snapshot,
) -> Result<Option<(String, Relation)>> {
    let Some((their_name, their)) = theirs.table_by_id(was.definition.id) else {
        return conflict("table", name);
    };
    let (their_name, their) = (their_name.clone(), their.clone());
    theirs.relations.remove(&their_name);
    let Some((my_name, my)) = mine.table_by_id(was.definition.id) else {
        // What replaces a table may have been made from its rows, and would lack the new ones.
        let loses_rows = mine.relations.contains_key(name) && !has_same_rows(was, &their);
        return if loses_rows || their_name != *name { conflict("table", name) } else { Ok(None) };
    };
    if my_name != name && their_name != *name {
        return conflict("table", name);
    }
    let merged = match (Arc::ptr_eq(was, &their), Arc::ptr_eq(was, my)) {
        (true, _) => my.clone(),
        (_, true) => their,
        _ => Arc::new(merge_table(name, was, my, &their)?),
    };
    Ok(Some((if my_name == name { their_name } else { my_name.clone() }, Relation::Table(merged))))
}

fn check_fits(name: &str, table: &Table, others: &Snapshot) -> Result<()> {
    for index in &table.definition.indexes {
        let mut taken = others.tables().flat_map(|(_, other)| &other.definition.indexes);
        if taken.any(|other| other.name == index.name) {
            return conflict("index", &index.name);
        }
    }
    for (id, member) in others.cluster.iter().flat_map(|cluster| &cluster.members) {
        if member.duty == Duty::Drained && table.servers().contains(id) {
            return Err(Error::Conflict(format!("server {id} was drained while {name} used it")));
        }
    }
    Ok(())
}

fn has_same_rows(a: &Arc<Table>, b: &Arc<Table>) -> bool {
    Arc::ptr_eq(a, b) || a.live_ids() == b.live_ids()
}

fn merge_table(name: &str, base: &Arc<Table>, mine: &Table, theirs: &Arc<Table>) -> Result<Table> {
    let is_redefined = |table: &Table| table.definition != base.definition;
    let is_reshaped = |table: &Table| !table.definition.is_stored_like(&base.definition);
    if is_redefined(mine) && is_redefined(theirs) {
        return conflict("table", name);
    }
    if is_reshaped(mine) {
        // If they have only moved rows, that is undone: `base` has kept the old files.
        return if has_same_rows(base, theirs) {
            Ok(mine.clone())
        } else {
            conflict("table", name)
        };
    }
    let definition = if is_redefined(mine) { &mine.definition } else { &theirs.definition };

    let mut removed: HashMap<_, _> = base.fragments.iter().map(|it| (it.data.id, it)).collect();
    let (mut added, mut edited, mut gone) = (Vec::new(), HashMap::new(), Vec::new());
    for fragment in &mine.fragments {
        match removed.remove(&fragment.data.id) {
            None => added.push(fragment.clone()),
            Some(was) if Arc::ptr_eq(was, fragment) => {}
            Some(was) => {
                gone.push(was.live_ids().without(&fragment.live_ids()));
                edited.insert(fragment.data.id, fragment);
            }
        }
    }
    if !added.is_empty() && is_reshaped(theirs) {
        return conflict("table", name);
    }
    gone.extend(removed.values().map(|fragment| fragment.live_ids()));
    let gone = RowIds::union(&gone);
    let (my_rows, their_rows) = match gone.is_empty() {
        true => Default::default(),
        false => (mine.live_ids(), theirs.live_ids()),
    };
    let (deleted, moved) = (gone.without(&my_rows), gone.among(&my_rows));
    if !deleted.without(&their_rows).is_empty() {
        return conflict("the same rows of", name);
    }

    let mut fragments: Vec<Arc<Fragment>> = Vec::new();
    for their in &theirs.fragments {
        if removed.remove(&their.data.id).is_some() {
            continue;
        }
        fragments.extend(match edited.get(&their.data.id).filter(|_| is_redefined(mine)) {
            Some(indexed) => indexed.without(&indexed.ids.without(&their.live_ids())),
            None => Some(their.clone()).map(|mut their| {
                their.drop_indexes(&theirs.definition, definition);
                their
            }),
        });
    }
    // What is left was removed on both sides.
    let moved_twice = moved.among(&their_rows);
    if removed.values().any(|fragment| !fragment.ids.among(&moved_twice).is_empty())
        || !moved.is_empty() && is_redefined(theirs)
    {
        return conflict("the files of", name);
    }
    added.iter_mut().for_each(|it| it.drop_indexes(&mine.definition, definition));
    fragments.extend(added);
    let mut merged = Table::new(definition.clone(), fragments);
    merged.delete(&RowIds::union([&deleted, &moved.without(&their_rows)]));
    Ok(merged)
}
