//! Rewrites an OBJ file in the canonical form that the `tobj` parser accepts: vertex data first,
//! absolute indices, a fixed number of values on each line, and numbered groups. It also records
//! what that parser would lose, such as line numbers and unsupported statements.

use std::collections::{BTreeSet, HashMap};

use glam::DVec3;

use crate::formats::{precision::PositionRounder, text};

/// What the faces of one piece have in common.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct PieceKey {
    pub name: String,
    pub group: String,
    pub material: String,
    /// Whether the faces' corners have `[texture coordinates, normals]`.
    pub has_uvs_normals: [bool; 2],
}

/// The rewritten file, and what was learnt in rewriting it.
#[derive(Default)]
pub(super) struct CanonicalObj {
    /// The OBJ text. Each run of faces with one key and one smoothing group is a group, named by
    /// its index in `runs`.
    pub text: String,
    /// For each line of `text`, its line number in the source file.
    pub line_numbers: Vec<usize>,
    pub keys: Vec<PieceKey>,
    /// Each run's index in `keys`, and its smoothing group.
    pub runs: Vec<(usize, u32)>,
    /// The arguments of the `mtllib` statements.
    pub libraries: Vec<String>,
    /// Descriptions of the kinds of data that were skipped.
    pub left_out: BTreeSet<&'static str>,
    /// The number and text of the first line that is no statement of the format.
    pub unknown: Option<(usize, String)>,
    /// The number and text of the first `v` line that does not parse. Such vertices are NaN in
    /// `text`, so that they are an error only if a face uses them.
    pub malformed: Option<(usize, String)>,
}

/// The entry of `left_out` for lines, points and faces with fewer than three corners.
pub(super) const LINES_AND_POINTS: &str = "the file's lines and points";

const PARTIAL_CORNERS: &str =
    "the texture coordinates or normals that only some corners of a face have";

/// The statements of the format that are not read, beyond those for curves, lines and points.
const IGNORED_STATEMENTS: [&str; 25] = [
    "bevel",
    "bmat",
    "c_interp",
    "call",
    "con",
    "csh",
    "cstype",
    "ctech",
    "d_interp",
    "deg",
    "end",
    "hole",
    "lod",
    "maplib",
    "mg",
    "parm",
    "scrv",
    "shadow_obj",
    "sp",
    "stech",
    "step",
    "trace_obj",
    "trim",
    "usemap",
    "vp",
];

impl CanonicalObj {
    pub fn new(file: &str, rounder: &mut PositionRounder) -> Self {
        // Whether any vertex has a colour, and whether there is any `v`, `vt` and `vn` statement.
        let (mut has_colors, mut has_any) = (false, [false; 3]);
        for (keyword, rest) in text::lines(file).map(|(_, line)| text::keyword(line)) {
            has_colors = has_colors || keyword == "v" && words(rest).nth(5).is_some();
            slot_of(keyword).into_iter().for_each(|slot| has_any[slot] = true);
        }
        let (mut canonical, mut key) = (Self::default(), PieceKey::default());
        // `key_index` is `None` once the key has changed.
        let (mut known, mut key_index, mut smoothing) = (HashMap::new(), None, 0);
        // Faces are collected apart and appended last, since a face may refer to later vertices.
        // `counts` has the number of `v`, `vt` and `vn` statements so far.
        let (mut faces, mut counts) = (Self::default(), [0; 3]);
        for (number, line) in joined_lines(file) {
            let (keyword, rest) = text::keyword(&line);
            let padded = |width| words(rest).chain(["0"]).take(width);
            match keyword {
                "v" => canonical.push_vertex(number, &line, has_colors, rounder),
                "vn" => canonical.push(number, "vn", words(rest).take(3)),
                "vt" => canonical.push(number, "vt", padded(2)),
                "f" if words(rest).nth(2).is_some() => {
                    let has = |slot: usize, corner: &str| {
                        has_any[slot] && corner.split('/').nth(slot).is_some_and(is_index)
                    };
                    let all_have = [1, 2].map(|slot| words(rest).all(|corner| has(slot, corner)));
                    let some_have = [1, 2].map(|slot| words(rest).any(|corner| has(slot, corner)));
                    canonical.left_out.extend((all_have != some_have).then_some(PARTIAL_CORNERS));
                    if std::mem::replace(&mut key.has_uvs_normals, all_have) != all_have {
                        key_index = None;
                    }
                    let index = *key_index.get_or_insert_with(|| {
                        *known.entry(key.clone()).or_insert_with(|| {
                            canonical.keys.push(key.clone());
                            canonical.keys.len() - 1
                        })
                    });
                    if canonical.runs.last() != Some(&(index, smoothing)) {
                        faces.push(number, "g", [canonical.runs.len().to_string()]);
                        canonical.runs.push((index, smoothing));
                    }
                    faces.push(
                        number,
                        "f",
                        words(rest)
                            .map(|corner| absolute_corner(corner, counts, key.has_uvs_normals)),
                    );
                }
                "f" | "l" | "p" => canonical.left_out.extend([LINES_AND_POINTS]),
                "curv" | "curv2" | "surf" => {
                    canonical.left_out.extend(["curves and free-form surfaces"])
                }
                "o" => (key.name, key.group, key_index) = (rest.to_owned(), String::new(), None),
                "g" => (key.group, key_index) = (rest.to_owned(), None),
                "usemtl" => (key.material, key_index) = (rest.to_owned(), None),
                "mtllib" => canonical.libraries.push(rest.to_owned()),
                "s" if let Some(group) = smoothing_group(rest) => smoothing = group,
                _ if IGNORED_STATEMENTS.contains(&keyword) => {}
                _ => _ = canonical.unknown.get_or_insert_with(|| (number, line.to_string())),
            }
            slot_of(keyword).into_iter().for_each(|slot| counts[slot] += 1);
        }
        canonical.text += &faces.text;
        canonical.line_numbers.extend(faces.line_numbers);
        canonical
    }

    /// If any vertex of the file has a colour, one without is made white.
    fn push_vertex(
        &mut self,
        number: usize,
        line: &str,
        has_colors: bool,
        rounder: &mut PositionRounder,
    ) {
        let arguments = || words(line).skip(1);
        // Six values are a position and a colour. A fourth alone is a rational curve's weight.
        let count = if arguments().nth(5).is_some() { 6 } else { 3 };
        let values: Vec<f64> =
            arguments().take(count).map_while(|word| word.parse().ok()).collect();
        let width = if has_colors { 6 } else { 3 };
        if values.len() < count {
            self.malformed.get_or_insert_with(|| (number, line.to_owned()));
            return self.push(number, "v", &["nan"; 6][..width]);
        }
        let extra = arguments().skip(count).any(|word| word.parse() != Ok(1.0));
        self.left_out.extend(extra.then_some("the vertices' weights or alpha"));
        let position = rounder.round(DVec3::from_slice(&values)).map(|at| format!("{at:e}"));
        let color = arguments().take(count).skip(3).chain(["1"; 3]);
        self.push(number, "v", position.iter().map(String::as_str).chain(color).take(width));
    }

    fn push(&mut self, number: usize, keyword: &str, words: impl IntoIterator<Item: AsRef<str>>) {
        self.text += keyword;
        words.into_iter().for_each(|word| self.text.extend([" ", word.as_ref()]));
        self.text.push('\n');
        self.line_numbers.push(number);
    }
}

/// The words of a line, up to any `#` comment.
fn words(rest: &str) -> impl Iterator<Item = &str> {
    rest.split('#').next().unwrap_or_default().split_whitespace()
}

/// The place in a `v/vt/vn` corner of the index that counts this statement.
fn slot_of(keyword: &str) -> Option<usize> {
    ["v", "vt", "vn"].iter().position(|&kind| kind == keyword)
}

fn smoothing_group(arguments: &str) -> Option<u32> {
    match words(arguments).next()? {
        "off" => Some(0),
        "on" => Some(1),
        number => number.parse().ok(),
    }
}

fn is_index(word: &str) -> bool {
    !matches!(word, "" | "0")
}

/// Rewrites a `v/vt/vn` corner with absolute indices in place of negative ones, and without the
/// indices that some corner of its face lacks.
fn absolute_corner(corner: &str, counts: [i64; 3], has: [bool; 2]) -> String {
    let wanted = corner.split('/').zip(counts).zip([true, has[0], has[1]]);
    let indices =
        wanted.map(|((word, count), is_wanted)| match without_zero_fraction(word).parse::<i64>() {
            _ if !is_wanted => String::new(),
            // An index before the first vertex becomes 0, which the parser rejects as out of range.
            Ok(back @ ..0) => (count + 1 + back).max(0).to_string(),
            _ => without_zero_fraction(word).to_owned(),
        });
    indices.collect::<Vec<_>>().join("/")
}

/// An integer that was written as in `1.0`, without its fraction. Any other word stays.
fn without_zero_fraction(word: &str) -> &str {
    let parts = word.split_once('.').filter(|(_, rest)| rest.bytes().all(|digit| digit == b'0'));
    parts.map_or(word, |(whole, _)| whole)
}

/// The numbered lines, without comments and with backslash continuations joined. Only lines of
/// numbers continue: at the end of a name, that byte may be half of a Shift JIS character.
fn joined_lines(file: &str) -> impl Iterator<Item = (usize, String)> {
    let mut lines = text::lines(file).filter(|(_, line)| !line.starts_with('#'));
    std::iter::from_fn(move || {
        let (number, first) = lines.next()?;
        let mut line = first.to_owned();
        let has_numbers = ["v", "vt", "vn", "f", "l", "p"].contains(&text::keyword(first).0);
        while has_numbers && line.ends_with('\\') {
            line.pop();
            line.extend([" ", lines.next().map_or("", |(_, next)| next)]);
        }
        Some((number, line))
    })
}
