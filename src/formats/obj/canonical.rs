//! Rewrites an OBJ file in the canonical form that the `tobj` parser accepts: vertex data first,
//! absolute indices, a fixed number of values on each line, and numbered groups. It also records
//! what that parser would lose, such as line numbers and unsupported statements.

use std::collections::{BTreeSet, HashMap};

use glam::DVec3;

use crate::formats::{precision::RoundingTracker, text};

/// What the faces of one piece have in common.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct PieceKey {
    pub name: String,
    pub material: String,
    /// Whether the faces' corners have `[texture coordinates, normals]`.
    pub has_uvs_normals: [bool; 2],
}

/// The rewritten file, and what was learnt in rewriting it.
#[derive(Default)]
pub(super) struct CanonicalObj {
    /// The OBJ text. Each run of faces with one key is a group, named by its index in `keys`.
    pub text: String,
    /// For each line of `text`, its line number in the source file.
    pub line_numbers: Vec<usize>,
    pub keys: Vec<PieceKey>,
    /// The arguments of the `mtllib` statements.
    pub libraries: Vec<String>,
    /// Descriptions of the kinds of geometry that were skipped.
    pub left_out: BTreeSet<&'static str>,
    /// The number and text of the first `v` line that does not parse. Such vertices are NaN in
    /// `text`, so that they are an error only if a face uses them.
    pub malformed: Option<(usize, String)>,
    pub precision: RoundingTracker,
}

/// The entry of `left_out` for lines, points and faces with fewer than three corners.
pub(super) const LINES_AND_POINTS: &str = "the file's lines and points";

impl CanonicalObj {
    pub fn new(file: &str) -> Self {
        let is_colored = |(_, line): (_, &str)| {
            let (keyword, rest) = text::keyword(line);
            keyword == "v" && words(rest).nth(5).is_some()
        };
        let has_colors = text::lines(file).any(is_colored);
        let (mut canonical, mut key) = (Self::default(), PieceKey::default());
        let (mut known, mut last) = (HashMap::new(), None);
        // Faces are collected apart and appended last, since a face may refer to later vertices.
        // `counts` has the number of `v`, `vt` and `vn` statements so far.
        let (mut faces, mut counts) = (Self::default(), [0; 3]);
        for (number, line) in joined_lines(file) {
            let (keyword, rest) = text::keyword(&line);
            let padded = |width| words(rest).chain(["0"]).take(width);
            match keyword {
                "v" => canonical.push_vertex(number, &line, has_colors),
                "vn" => canonical.push(number, "vn", words(rest).take(3)),
                "vt" => canonical.push(number, "vt", padded(2)),
                "f" if words(rest).nth(2).is_some() => {
                    let has = |slot: usize, corner: &str| {
                        counts[slot] > 0 && corner.split('/').nth(slot).is_some_and(is_index)
                    };
                    key.has_uvs_normals =
                        [1, 2].map(|slot| words(rest).all(|corner| has(slot, corner)));
                    if last.as_ref() != Some(&key) {
                        let count = known.len();
                        let index = *known.entry(key.clone()).or_insert(count);
                        canonical.keys.extend((index == count).then(|| key.clone()));
                        faces.push(number, "g", [index.to_string()]);
                        last = Some(key.clone());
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
                "o" | "g" => key.name = rest.to_owned(),
                "usemtl" => key.material = rest.to_owned(),
                "mtllib" => canonical.libraries.push(rest.to_owned()),
                _ => {}
            }
            if let Some(slot) = ["v", "vt", "vn"].iter().position(|&kind| kind == keyword) {
                counts[slot] += 1;
            }
        }
        canonical.text += &faces.text;
        canonical.line_numbers.extend(faces.line_numbers);
        canonical
    }

    /// If any vertex of the file has a colour, one without is made white.
    fn push_vertex(&mut self, number: usize, line: &str, has_colors: bool) {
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
        self.precision.note(DVec3::from_slice(&values));
        self.push(number, "v", arguments().take(count).chain(["1"; 3]).take(width));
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

fn is_index(word: &str) -> bool {
    !matches!(word, "" | "0")
}

/// Rewrites a `v/vt/vn` corner with absolute indices in place of negative ones, and without the
/// indices that some corner of its face lacks.
fn absolute_corner(corner: &str, counts: [i64; 3], has: [bool; 2]) -> String {
    let wanted = corner.split('/').zip(counts).zip([true, has[0], has[1]]);
    let indices = wanted.map(|((word, count), is_wanted)| match word.parse::<i64>() {
        _ if !is_wanted => String::new(),
        // An index before the first vertex becomes 0, which the parser rejects as out of range.
        Ok(back @ ..0) => (count + 1 + back).max(0).to_string(),
        _ => word.to_owned(),
    });
    indices.collect::<Vec<_>>().join("/")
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
