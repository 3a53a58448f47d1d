//! Putting cells in order of row and then column.

use super::Span;

/// Sorts by the row and column that `cell` gives.
pub(super) fn sort<T: Copy>(items: &mut [T], cell: impl Fn(&T) -> (u32, u32)) {
    let rows = items.iter().map(|item| cell(item).0 as usize);
    let (first, last) = rows.fold((usize::MAX, 0), |(min, max), row| (min.min(row), max.max(row)));
    if items.len() < 64 || last - first > 4 * items.len() {
        return items.sort_unstable_by_key(|item| {
            let (row, column) = cell(item);
            u64::from(row) << 32 | u64::from(column)
        });
    }
    // An outline leaves only a few items in each row, so dealing them out does most of the work.
    let mut places = vec![0; last - first + 1];
    items.iter().for_each(|item| places[cell(item).0 as usize - first] += 1);
    let mut total = 0;
    places.iter_mut().for_each(|place| total += std::mem::replace(place, total));
    let undealt = items.to_vec();
    for item in undealt {
        let place = &mut places[cell(&item).0 as usize - first];
        items[*place] = item;
        *place += 1;
    }
    let mut start = 0;
    for end in places {
        items[start..end].sort_unstable_by_key(|item| cell(item).1);
        start = end;
    }
}

/// Adds a span unless it is empty, as part of the last if it overlaps or adjoins that.
#[inline]
pub(super) fn add(spans: &mut Vec<Span>, row: u32, start: u32, end: u32) {
    match spans.last_mut() {
        _ if start >= end => {}
        Some(last) if last.row == row && start <= last.end && last.start <= end => {
            (last.start, last.end) = (last.start.min(start), last.end.max(end));
        }
        _ => spans.push(Span { row, start, end }),
    }
}

/// Sorts spans, and joins those that overlap or adjoin.
pub(super) fn merge(spans: &mut Vec<Span>) {
    if spans.array_windows().all(|[a, b]| (a.row, a.end) < (b.row, b.start)) {
        return;
    }
    sort(spans, |span| (span.row, span.start));
    spans.dedup_by(|next, kept| {
        let joins = next.row == kept.row && next.start <= kept.end;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
}
