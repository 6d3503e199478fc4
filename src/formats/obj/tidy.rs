//! Rewrites an OBJ file in the narrow form that the parser takes, and keeps what it would lose.

use std::collections::{BTreeSet, HashMap};

use glam::DVec3;

use crate::formats::{precision::Precision, text};

/// The faces of one piece agree in all this.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Heading {
    pub name: String,
    pub material: String,
    /// Whether their corners have texture coordinates, and normals.
    pub has: [bool; 2],
}

#[derive(Default)]
pub(super) struct Tidy {
    /// Each run of faces is a group, named by its index in `headings`.
    pub text: String,
    /// For each line of `text`, its number in the file.
    pub numbers: Vec<usize>,
    pub headings: Vec<Heading>,
    pub libraries: Vec<String>,
    pub left_out: BTreeSet<&'static str>,
    /// The first vertex that is no numbers, and its line. Such vertices are NaN in `text`.
    pub malformed: Option<(usize, String)>,
    pub precision: Precision,
}

pub(super) const LINES: &str = "the file's lines and points";

impl Tidy {
    pub fn new(file: &str) -> Self {
        let is_colored = |(_, line): (_, &str)| {
            let (keyword, rest) = text::keyword(line);
            keyword == "v" && words(rest).nth(5).is_some()
        };
        let has_colors = text::lines(file).any(is_colored);
        let (mut tidy, mut heading) = (Self::default(), Heading::default());
        let (mut known, mut last) = (HashMap::new(), None);
        // Vertices come first, since a face may name those that follow it.
        let (mut faces, mut counts) = (Self::default(), [0; 3]);
        for (number, line) in joined_lines(file) {
            let (keyword, rest) = text::keyword(&line);
            let padded = |width| words(rest).chain(["0"]).take(width);
            match keyword {
                "v" => tidy.push_vertex(number, &line, has_colors),
                "vn" => tidy.push(number, "vn", words(rest).take(3)),
                "vt" => tidy.push(number, "vt", padded(2)),
                "f" if words(rest).nth(2).is_some() => {
                    let has = |slot: usize, corner: &str| {
                        counts[slot] > 0 && corner.split('/').nth(slot).is_some_and(is_index)
                    };
                    heading.has = [1, 2].map(|slot| words(rest).all(|corner| has(slot, corner)));
                    if last.as_ref() != Some(&heading) {
                        let count = known.len();
                        let index = *known.entry(heading.clone()).or_insert(count);
                        tidy.headings.extend((index == count).then(|| heading.clone()));
                        faces.push(number, "g", [index.to_string()]);
                        last = Some(heading.clone());
                    }
                    faces.push(
                        number,
                        "f",
                        words(rest).map(|at| absolute(at, counts, heading.has)),
                    );
                }
                "f" | "l" | "p" => tidy.left_out.extend([LINES]),
                "curv" | "curv2" | "surf" => {
                    tidy.left_out.extend(["curves and free-form surfaces"])
                }
                "o" | "g" => heading.name = rest.to_owned(),
                "usemtl" => heading.material = rest.to_owned(),
                "mtllib" => tidy.libraries.push(rest.to_owned()),
                _ => {}
            }
            if let Some(slot) = ["v", "vt", "vn"].iter().position(|&kind| kind == keyword) {
                counts[slot] += 1;
            }
        }
        tidy.text += &faces.text;
        tidy.numbers.extend(faces.numbers);
        tidy
    }

    fn push_vertex(&mut self, number: usize, line: &str, has_colors: bool) {
        let own = || words(line).skip(1);
        // A fourth value alone is a weight for curves.
        let count = if own().nth(5).is_some() { 6 } else { 3 };
        let values: Vec<f64> = own().take(count).map_while(|word| word.parse().ok()).collect();
        let width = if has_colors { 6 } else { 3 };
        if values.len() < count {
            self.malformed.get_or_insert_with(|| (number, line.to_owned()));
            return self.push(number, "v", &["nan"; 6][..width]);
        }
        self.precision.note(DVec3::from_slice(&values));
        self.push(number, "v", own().take(count).chain(["1"; 3]).take(width));
    }

    fn push(&mut self, number: usize, keyword: &str, words: impl IntoIterator<Item: AsRef<str>>) {
        self.text += keyword;
        words.into_iter().for_each(|word| self.text.extend([" ", word.as_ref()]));
        self.text.push('\n');
        self.numbers.push(number);
    }
}

/// Up to a comment.
fn words(rest: &str) -> impl Iterator<Item = &str> {
    rest.split('#').next().unwrap_or_default().split_whitespace()
}

fn is_index(word: &str) -> bool {
    !matches!(word, "" | "0")
}

/// A corner with just the indices that its face has, counted from the start of the file.
fn absolute(corner: &str, counts: [i64; 3], has: [bool; 2]) -> String {
    let wanted = corner.split('/').zip(counts).zip([true, has[0], has[1]]);
    let indices = wanted.map(|((word, count), is_wanted)| match word.parse::<i64>() {
        _ if !is_wanted => String::new(),
        // Zero is out of range, as any index before the first vertex should be.
        Ok(back @ ..0) => (count + 1 + back).max(0).to_string(),
        _ => word.to_owned(),
    });
    indices.collect::<Vec<_>>().join("/")
}

/// A line of numbers that ends in a backslash goes on in the next. In a name, that byte may be half
/// of a letter in Shift JIS.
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
