//! Holds the modules of `src/` to their layers: an import may only point down [`LAYERS`].
//!
//! It splits each file into tokens, drops comments, strings and test-only items, and resolves each
//! path that starts at `crate`, `super` or `self`. A name that `lib.rs` or `plugin/mod.rs`
//! re-exports counts as an import of the module that declares it.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

/// The top-level modules, top layer first. Modules of one layer may not import each other.
const LAYERS: [&[&str]; 15] = [
    &["bin", "processor"],
    &["formats"],
    &["inspector"],
    &["plugin"],
    &["simplify"],
    &["hierarchy"],
    &["finish"],
    &["error"],
    &["collapse", "cluster"],
    &["reducer"],
    &["quadric", "spatial"],
    &["gpu"],
    &["mesh"],
    &["parallel"],
    &["simd", "baked", "cache_file", "stages"],
];

/// The plugin's subsystems. Neither they nor the modules that they share may import one.
const PLUGIN_SUBSYSTEMS: [&str; 3] = ["track", "generate", "select"];
/// The plugins that are built on those. They may import them, and only `mod.rs` may import these.
const SUB_PLUGINS: [&str; 3] = ["patches", "far", "shadows"];

/// The segments of a path from the crate's root.
type ItemPath<'a> = Vec<&'a str>;

/// Splits Rust source into words, `::` and single punctuation marks. Comments and string and
/// character literals are left out.
fn tokenize(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let through = |end: &str, from: usize| {
            text[from..].find(end).map_or(text.len(), |at| from + at + end.len())
        };
        let word = text.find(|sign: char| !is_word_sign(sign)).unwrap_or(text.len());
        let hashes = text[word..].bytes().take_while(|&byte| byte == b'#').count();
        let is_raw_string =
            matches!(&text[..word], "r" | "br" | "cr") && text[word + hashes..].starts_with('"');
        let (length, is_token) = match first {
            '/' if text.starts_with("//") => (through("\n", 2), false),
            '/' if text.starts_with("/*") => (through("*/", 2), false),
            _ if is_raw_string => {
                (through(&format!("\"{}", "#".repeat(hashes)), word + hashes + 1), false)
            }
            '"' => {
                let mut is_escaped = true;
                let end = text.find(|sign| {
                    let ends = sign == '"' && !is_escaped;
                    is_escaped = sign == '\\' && !is_escaped;
                    ends
                });
                (end.map_or(text.len(), |at| at + 1), false)
            }
            '\'' if text.starts_with("'\\") => (through("'", 3), false),
            // A lifetime has no closing quote.
            '\'' if text.chars().nth(2) == Some('\'') => (through("'", 1), false),
            ':' if text.starts_with("::") => (2, true),
            _ => (word.max(first.len_utf8()), !first.is_whitespace()),
        };
        tokens.extend(is_token.then_some(&text[..length]));
        text = &text[length..];
    }
    tokens
}

fn is_word_sign(sign: char) -> bool {
    sign.is_alphanumeric() || sign == '_'
}

/// How a token changes the depth of brackets.
fn nesting(token: &str) -> i32 {
    i32::from(matches!(token, "(" | "[" | "{")) - i32::from(matches!(token, ")" | "]" | "}"))
}

/// How many tokens the item, field or statement at the start of `tokens` has.
fn item_length(tokens: &[&str]) -> usize {
    // A comma ends a field or an arm, but not an item, whose generics may hold one.
    let (mut depth, mut is_item) = (0, false);
    for (index, &token) in tokens.iter().enumerate() {
        depth += nesting(token);
        is_item |= depth == 0 && matches!(token, "fn" | "impl" | "struct" | "enum" | "type");
        match (depth, token) {
            (-1, _) => return index,
            (0, ";" | "}") => return index + 1,
            (0, ",") if !is_item => return index + 1,
            _ => {}
        }
    }
    tokens.len()
}

/// Parses a path or a `use` tree that continues `prefix`, and returns the tokens after it. Each of
/// its paths goes to `leaves`, with the name that a `use` gives it.
fn parse_tree<'a, 't>(
    mut tokens: &'t [&'a str],
    mut prefix: ItemPath<'a>,
    leaves: &mut Vec<(&'a str, ItemPath<'a>)>,
) -> &'t [&'a str] {
    while let [segment, rest @ ..] = tokens {
        match *segment {
            "{" => {
                while let ["{" | ",", branch @ ..] = tokens {
                    tokens = match branch {
                        ["}", ..] => branch,
                        _ => parse_tree(branch, prefix.clone(), leaves),
                    };
                }
                return tokens.get(1..).unwrap_or_default();
            }
            "crate" => prefix.clear(),
            "super" => prefix.truncate(prefix.len().saturating_sub(1)),
            "self" => {}
            name if name == "*" || name.starts_with(is_word_sign) => prefix.push(name),
            _ => break,
        }
        tokens = rest;
        let ["::", rest @ ..] = tokens else { break };
        tokens = rest;
    }
    let (name, rest) = match tokens {
        ["as", alias, rest @ ..] => (*alias, rest),
        _ => (prefix.last().copied().unwrap_or_default(), tokens),
    };
    leaves.push((name, prefix));
    rest
}

/// What the files of a crate declare and import.
#[derive(Default)]
struct ImportGraph<'a> {
    /// The modules that are compiled only for tests.
    test_modules: Vec<ItemPath<'a>>,
    /// The path that each name brought in by a `use` stands for.
    aliases: BTreeMap<ItemPath<'a>, ItemPath<'a>>,
    /// Each file's name, and a path that it uses.
    imports: Vec<(&'a str, ItemPath<'a>)>,
}

impl<'a> ImportGraph<'a> {
    fn scan(&mut self, file: &'a str, text: &'a str) {
        let all = tokenize(text);
        let is_child = |name: &str| all.windows(2).any(|pair| pair == ["mod", name]);
        // `inline_depths` has the depth outside each `mod name { .. }` that is open.
        let (mut module, mut depth, mut inline_depths) = (module_of(file), 0, Vec::new());
        let (mut tokens, mut leaves) = (&all[..], Vec::new());
        while let [token, rest @ ..] = tokens {
            tokens = match tokens {
                ["#", "[", "cfg", "(", "test" | "doctest", ..]
                | ["#", "[", "cfg", "(", "all", "(", "test" | "doctest", ..] => {
                    let (item, rest) = tokens.split_at(item_length(tokens));
                    if let [.., "mod", name, ";"] = item {
                        self.test_modules.push([&module[..], &[*name]].concat());
                    }
                    rest
                }
                // A visibility names a module without importing it.
                ["pub", "(", "in", ..] => {
                    &tokens[tokens.iter().position(|&token| token == ")").unwrap() + 1..]
                }
                ["mod", name, "{", rest @ ..] => {
                    module.push(*name);
                    inline_depths.push(depth);
                    depth += 1;
                    rest
                }
                ["use", root, ..]
                    if matches!(*root, "crate" | "super" | "self") || is_child(root) =>
                {
                    let first = leaves.len();
                    let rest = parse_tree(rest, module.clone(), &mut leaves);
                    // `use self::x::x` would hide the module `x`.
                    for (name, path) in leaves[first..].iter().filter(|leaf| !is_child(leaf.0)) {
                        self.aliases.insert([&module[..], &[*name]].concat(), path.clone());
                    }
                    rest
                }
                ["crate" | "super" | "self", "::", ..] => {
                    parse_tree(tokens, module.clone(), &mut leaves)
                }
                _ => {
                    depth += nesting(token);
                    if *token == "}" && inline_depths.pop_if(|outer| *outer == depth).is_some() {
                        module.pop();
                    }
                    rest
                }
            };
        }
        self.imports.extend(leaves.into_iter().map(|(_, path)| (file, path)));
    }

    /// Follows the re-exports of `lib.rs`, its inline modules and `plugin/mod.rs`.
    fn resolve(&self, mut path: ItemPath<'a>) -> ItemPath<'a> {
        // The longest route is prelude, root, plugin.
        for _ in 0..3 {
            let length = match path[..] {
                ["plugin" | "prelude" | "internal", _, ..] => 2,
                _ => path.len().min(1),
            };
            let Some(target) = self.aliases.get(&path[..length]) else { break };
            path = [&target[..], &path[length..]].concat();
        }
        path
    }
}

/// The module that a file under `src/` declares.
fn module_of(file: &str) -> ItemPath<'_> {
    let segments = file.trim_end_matches(".rs").split('/');
    segments.filter(|&segment| segment != "mod" && file != "lib.rs").collect()
}

fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// Whether code in the module `from` may use the path `to`.
fn is_allowed(from: &[&str], to: &[&str]) -> bool {
    match (from, to) {
        // `lib.rs` exports everything, and `crate` in a binary is not the library.
        ([] | ["bin", ..], _) | (["plugin"], ["plugin", ..]) => true,
        // A glob would hide which names are used.
        (["plugin", ..], ["plugin", "*"]) => false,
        (["plugin", own, ..], ["plugin", other, ..]) => {
            own == other
                || !SUB_PLUGINS.contains(other)
                    && (SUB_PLUGINS.contains(own) || !PLUGIN_SUBSYSTEMS.contains(other))
        }
        ([own, ..], [other, ..]) => own == other || layer_of(own) < layer_of(other),
        (_, []) => false,
    }
}

/// One line for each breach of the layers. `files` has each file's name under `src/`, and its text.
fn violations(files: &[(&str, &str)]) -> BTreeSet<String> {
    let mut graph = ImportGraph::default();
    files.iter().for_each(|(file, text)| graph.scan(file, text));
    let is_test =
        |file: &str| graph.test_modules.iter().any(|module| module_of(file).starts_with(module));
    let mut found = BTreeSet::new();
    for (file, _) in files.iter().filter(|(file, _)| !is_test(file)) {
        let unknown = module_of(file).first().copied().filter(|top| layer_of(top).is_none());
        found.extend(unknown.map(|top| format!("{top} is in no layer")));
    }
    for (file, path) in graph.imports.iter().filter(|(file, _)| !is_test(file)) {
        let path = graph.resolve(path.clone());
        if !is_allowed(&module_of(file), &path) {
            found.insert(format!("{file} imports {}", path.join("::")));
        }
    }
    found
}

/// Adds each Rust file below `folder` to `files`: its name, which starts with `prefix`, and its
/// text.
fn read_sources(folder: &Path, prefix: &str, files: &mut Vec<(String, String)>) {
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let (path, name) = (entry.path(), format!("{prefix}{}", entry.file_name().display()));
        if path.is_dir() {
            read_sources(&path, &format!("{name}/"), files);
        } else if name.ends_with(".rs") {
            files.push((name, std::fs::read_to_string(path).unwrap()));
        }
    }
}

#[test]
fn imports_point_down_the_layers() {
    let mut files = Vec::new();
    read_sources(&Path::new(env!("AUTOLOD_ROOT")).join("src"), "", &mut files);
    let files: Vec<_> = files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    let found = violations(&files);
    assert!(found.is_empty(), "{found:#?}");
    for module in LAYERS.concat() {
        assert!(files.iter().any(|(file, _)| module_of(file).first() == Some(&module)), "{module}");
    }
}

/// The violations of a crate that has this file, and re-exports in `lib.rs` and `plugin/mod.rs`.
fn violations_with(file: &str, text: &str) -> Vec<String> {
    let root = "mod mesh; mod plugin; mod simplify; pub use mesh::Mesh; pub use plugin::Jobs;
        pub use simplify::{Level, job::Task as Job}; pub mod prelude { pub use crate::Jobs; }";
    let plugin = "mod generate; mod tag; pub use self::{generate::Jobs, tag::Tag};";
    let files = [("lib.rs", root), ("plugin/mod.rs", plugin), (file, text)];
    violations(&files).into_iter().collect()
}

#[test]
fn the_scanner_catches_each_kind_of_violation() {
    for (file, text, imported) in [
        ("mesh/a.rs", "use crate::gpu::Gpu;", "gpu::Gpu"),
        ("mesh/a.rs", "use crate::{simd::*, parallel::{a, b as c,}, gpu::{self}};", "gpu"),
        ("mesh/a.rs", "fn f<'a>() { g('\"', \"\\\\\"); crate::gpu::open::<u8>() }", "gpu::open"),
        ("mesh/a.rs", "mod inner { use super::super::B; } use super::super::gpu;", "gpu"),
        ("mesh/mod.rs", "#[cfg(test)] use a::{b, c}; use super::gpu::Gpu;", "gpu::Gpu"),
        ("mesh/a.rs", "struct S { #[cfg(test)] a: u8, b: crate::Level }", "simplify::Level"),
        ("mesh/a.rs", "#[cfg(any(test, unix))] use crate::Job;", "simplify::job::Task"),
        ("mesh/a.rs", "macro_rules! m { () => { $crate::gpu::open() } }", "gpu::open"),
        ("mesh/a.rs", "use crate::*;", "*"),
        ("cluster/a.rs", "use crate::collapse::Rules;", "collapse::Rules"),
        ("plugin/track/a.rs", "use crate::plugin::select::Views;", "plugin::select::Views"),
        ("plugin/select/mod.rs", "use crate::prelude::Jobs;", "plugin::generate::Jobs"),
        ("plugin/tag.rs", "use super::Jobs;", "plugin::generate::Jobs"),
    ] {
        assert_eq!(violations_with(file, text), [format!("{file} imports {imported}")], "{text}");
    }
    assert_eq!(violations_with("extras.rs", ""), ["extras is in no layer"]);
}

#[test]
fn the_scanner_accepts_what_is_no_upward_import() {
    for (file, text) in [
        ("gpu/a.rs", "use crate::{Mesh, gpu::b, mesh::c}; use super::d;"),
        ("mesh/a.rs", "/// [`Level`](crate::Level)\n/* crate::gpu::a */ // crate::gpu::b"),
        ("mesh/a.rs", "const A: [&str; 2] = [\"\\\" crate::gpu::a\", r#\"\" crate::gpu::b\"#];"),
        ("mesh/a.rs", "#[cfg(test)] mod tests { fn f() {} use crate::Level; }"),
        ("mesh/a.rs", "#[cfg(all(test, unix))] fn f<A, B>() -> crate::Level { crate::gpu::a() }"),
        ("plugin/track/a.rs", "use super::b; use crate::Mesh; use crate::plugin::Tag;"),
        ("plugin/tag.rs", "pub(in crate::plugin::select) fn f() {}"),
    ] {
        assert_eq!(violations_with(file, text), [""; 0], "{text}");
    }
    let test_file =
        [("mesh/mod.rs", "#[cfg(test)] mod tests;"), ("mesh/tests.rs", "crate::gpu::a")];
    assert!(violations(&test_file).is_empty());
}
