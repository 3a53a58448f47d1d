//! What was kept of a file, and what was left out.

/// The fate of a file's scan lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SwathReport {
    /// How many the header promises.
    pub promised: u64,
    /// How many gave readings.
    pub usable: u64,
    /// How many the file marks as fatal, or as lacking calibration or position.
    pub flagged: u64,
    /// How many others have an impossible time.
    pub mistimed: u64,
    /// How many others have tie points that are missing or out of range.
    pub misplaced: u64,
    /// How many whole records follow those that are promised, not counting filler.
    pub surplus: u64,
    /// Whether the file ends too soon.
    pub is_cut_off: bool,
}

impl SwathReport {
    /// The number of whole lines that were read, usable or not.
    pub fn lines(&self) -> u64 {
        self.usable + self.flagged + self.mistimed + self.misplaced
    }

    /// One line for the user, if anything was left out.
    pub fn warning(&self) -> Option<String> {
        let (lines, promised) = (self.lines(), self.promised);
        let reasons = [
            (self.flagged, "flagged as unusable"),
            (self.mistimed, "with an impossible time"),
            (self.misplaced, "without a valid position"),
        ];
        let reasons = reasons.iter().filter(|(count, _)| *count > 0);
        let reasons = Vec::from_iter(reasons.map(|(count, why)| format!("{count} {why}")));
        let mut parts = Vec::new();
        if self.is_cut_off {
            parts.push(format!("the file is cut off after {lines} of its {promised} scan lines"));
        }
        if !reasons.is_empty() {
            let (count, reasons) = (lines - self.usable, reasons.join(", "));
            parts.push(format!("left out {count} of {lines} scan lines: {reasons}"));
        }
        if self.surplus > 0 {
            let surplus = self.surplus;
            parts.push(format!("ignored {surplus} records after the header's {promised} lines"));
        }
        (!parts.is_empty()).then(|| parts.join("; "))
    }
}
