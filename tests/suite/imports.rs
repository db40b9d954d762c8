//! The crates are layered: no files import one another in a circle, and folders keep their order.
//!
//! A file *imports* the files that define what it names outside its tests. A re-export is followed to the
//! definition, so a `mod.rs` that only declares and re-exports imports nothing and is imported by nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use weakkam_tests::repository;

/// Names that `::` joins. A module is known by its path from the root of its crate.
type Names = Vec<String>;

/// Each module of a crate, with those of the same crate that it imports.
type Imports = BTreeMap<Names, BTreeSet<Names>>;

fn is_letter(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The length in bytes of the comment or the literal with which `text` starts, if it starts with one.
fn comment_or_literal(text: &str) -> Option<usize> {
    let through = |start: usize, end: &str| text[start..].find(end).map(|at| start + at + end.len());
    let raw = text.strip_prefix('r').or(text.strip_prefix("br"));
    if let Some(raw) = raw.filter(|raw| raw.trim_start_matches('#').starts_with('"')) {
        let hashes = &raw[..raw.find('"')?];
        return through(text.find('"')? + 1, &format!("\"{hashes}"));
    }
    match text.chars().take(3).collect::<Vec<_>>()[..] {
        ['/', '/', ..] => through(2, "\n"),
        ['/', '*', ..] => through(2, "*/"),
        ['\'', '\\', _] => through(3, "'"),
        ['\'', character, '\''] => Some(character.len_utf8() + 2),
        ['"', ..] => {
            let mut characters = text.char_indices().skip(1);
            loop {
                match characters.next()? {
                    (_, '\\') => drop(characters.next()),
                    (at, '"') => return Some(at + 1),
                    _ => {}
                }
            }
        }
        _ => None,
    }
}

/// The words and signs of Rust source, without its comments and literals.
fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        if let Some(length) = comment_or_literal(text) {
            text = &text[length..];
            continue;
        }
        let length = match first {
            _ if is_letter(first) => text.find(|next| !is_letter(next)).unwrap_or(text.len()),
            ':' if text.starts_with("::") => 2,
            _ => first.len_utf8(),
        };
        if !first.is_whitespace() {
            tokens.push(&text[..length]);
        }
        text = &text[length..];
    }
    tokens
}

/// The number of tokens in the item with which `tokens` starts.
fn item_length(tokens: &[&str]) -> usize {
    let mut depth = 0;
    let last = tokens.iter().position(|&token| {
        depth += i32::from(matches!(token, "{" | "(" | "[")) - i32::from(matches!(token, "}" | ")" | "]"));
        depth <= 0 && matches!(token, "}" | ";")
    });
    last.map_or(tokens.len(), |last| last + 1)
}

/// Reads a path such as `a::b` from the front of `tokens`, up to any `{`, `*` or `<` in it.
fn take_path(tokens: &mut &[&str]) -> Names {
    let mut path = Names::new();
    while let Some(name) = tokens.first().filter(|name| name.starts_with(is_letter)) {
        path.push(name.to_string());
        *tokens = &tokens[1..];
        let ["::", rest @ ..] = tokens else { break };
        *tokens = rest;
    }
    path
}

/// Reads the tree of a `use` from the front of `tokens`: each name that it binds, with its path.
fn take_tree(tokens: &mut &[&str], stem: &[String]) -> Vec<(String, Names)> {
    let mut path = [stem, &take_path(tokens)].concat();
    if path.last().is_some_and(|name| name == "self") && matches!(tokens[0], "," | "}" | "as") {
        path.pop();
    }
    match *tokens {
        ["{", ..] => {
            let mut bound = Vec::new();
            while tokens[0] != "}" {
                *tokens = &tokens[1..];
                if tokens[0] != "}" {
                    bound.extend(take_tree(tokens, &path));
                }
            }
            *tokens = &tokens[1..];
            bound
        }
        ["*", rest @ ..] => {
            *tokens = rest;
            path.push("*".into());
            vec![("*".into(), path)]
        }
        ["as", alias, rest @ ..] => {
            *tokens = rest;
            vec![(alias.to_string(), path)]
        }
        _ => Vec::from_iter(path.last().cloned().map(|name| (name, path))),
    }
}

/// What one file says outside its tests.
#[derive(Default)]
struct Source {
    /// The modules that it declares.
    children: BTreeSet<String>,
    /// The path for which each name in a `use` stands.
    bindings: BTreeMap<String, Names>,
    /// Every path in its code, and in each `use` that is not a re-export by a `mod.rs` or a `lib.rs`.
    named: BTreeSet<Names>,
}

impl Source {
    fn new(text: &str) -> Self {
        let all = tokens(text);
        let mut rest = &all[..];
        let mut source = Self::default();
        let mut exported = Vec::new();
        loop {
            match rest {
                [] => break,
                ["#", "[", "cfg", "(", "test", ")", "]", item @ ..] => rest = &item[item_length(item)..],
                ["mod", child, ";", after @ ..] => {
                    source.children.insert(child.to_string());
                    rest = after;
                }
                // What an inline module calls `super` is this file.
                ["mod", _, "{", ..] => {
                    let (inline, after) = rest.split_at(item_length(rest));
                    let inner = Self::new(&inline[3..].join(" "));
                    source.named.extend(inner.named.into_iter().map(|mut path| {
                        if path[0] == "super" {
                            path[0] = "self".into();
                        }
                        path
                    }));
                    rest = after;
                }
                ["pub", "use", tree @ ..] | ["pub", "(", _, ")", "use", tree @ ..] => {
                    rest = tree;
                    exported.extend(take_tree(&mut rest, &[]));
                }
                ["use", tree @ ..] => {
                    rest = tree;
                    for (name, path) in take_tree(&mut rest, &[]) {
                        source.named.insert(path.clone());
                        source.bindings.insert(name, path);
                    }
                }
                // A method, a field or a function's own name is not an import, whatever it is called.
                [".", ".", after @ ..] => rest = after,
                ["." | "fn", name, after @ ..] if name.starts_with(is_letter) => rest = after,
                [name, ..] if name.starts_with(is_letter) => drop(source.named.insert(take_path(&mut rest))),
                [_, after @ ..] => rest = after,
            }
        }
        if source.children.is_empty() {
            source.named.extend(exported.iter().map(|(_, path)| path.clone()));
        }
        source.bindings.extend(exported);
        source
    }
}

/// Where a path leads.
enum Target {
    Module(Names),
    /// Something that this module defines.
    Item(Names),
}

/// The files of a crate, by their modules.
struct Crate(BTreeMap<Names, Source>);

impl Crate {
    /// Reads the root and every module that is declared from there. `read` gives a file of `src`, if it exists.
    fn new(read: impl Fn(&str) -> Option<String>) -> Self {
        let mut sources = BTreeMap::new();
        let mut pending = vec![Names::new()];
        while let Some(module) = pending.pop() {
            let stem = if module.is_empty() { "lib".into() } else { module.join("/") };
            let text = read(&format!("{stem}.rs")).or_else(|| read(&format!("{stem}/mod.rs")));
            let source = Source::new(&text.unwrap_or_else(|| panic!("{stem} has no file")));
            pending
                .extend(source.children.iter().map(|child| module.iter().chain([child]).cloned().collect()));
            sources.insert(module, source);
        }
        Self(sources)
    }

    /// Follows `path` as it is written in `own`. What another crate defines is an item of the file that names it.
    fn resolve(&self, own: &Names, path: &[String]) -> Target {
        let mut module = own.clone();
        for (index, name) in path.iter().enumerate() {
            let source = &self.0[&module];
            let is_child = source.children.contains(name);
            // After `use run::run`, `run` is the function at the end of a path, and otherwise the module.
            let is_last = index + 1 == path.len();
            let binding = source.bindings.get(name).filter(|bound| match is_child {
                true => is_last && bound.iter().filter(|part| *part != "self").count() > 1,
                false => name != "*" && bound[0] != *name,
            });
            match (name.as_str(), binding) {
                ("crate", _) => module.clear(),
                ("super", _) => drop(module.pop()),
                ("self", _) => {}
                (_, Some(bound)) => match self.resolve(&module, bound) {
                    Target::Module(inner) => module = inner,
                    item @ Target::Item(_) => return item,
                },
                _ if is_child => module.push(name.clone()),
                _ => return Target::Item(module),
            }
        }
        Target::Module(module)
    }

    fn imports(&self) -> Imports {
        let imported_by = |own: &Names, source: &Source| {
            let defining = source.named.iter().filter_map(|path| match self.resolve(own, path) {
                Target::Item(module) if module != *own => Some(module),
                Target::Item(_) | Target::Module(_) => None,
            });
            defining.collect()
        };
        self.0.iter().map(|(own, source)| (own.clone(), imported_by(own, source))).collect()
    }
}

fn crates_folder() -> PathBuf {
    repository().join("crates")
}

/// The imports of the crate in `folder`.
fn imports(folder: &Path) -> Imports {
    Crate::new(|file| std::fs::read_to_string(folder.join("src").join(file)).ok()).imports()
}

/// All that `start` imports, directly or through others.
fn reached<'a>(imports: &'a Imports, start: &Names) -> BTreeSet<&'a Names> {
    let mut reached = BTreeSet::new();
    let mut pending = Vec::from_iter(&imports[start]);
    while let Some(module) = pending.pop() {
        if reached.insert(module) {
            pending.extend(&imports[module]);
        }
    }
    reached
}

fn describe(own: &Names, other: &Names) -> String {
    let name = |module: &Names| if module.is_empty() { "lib".into() } else { module.join("/") };
    format!("{} imports {}", name(own), name(other))
}

/// Each import that lies on a circle.
fn circles(imports: &Imports) -> Vec<String> {
    let pairs = imports.iter().flat_map(|(own, others)| others.iter().map(move |other| (own, other)));
    let circular = pairs.filter(|(own, other)| reached(imports, other).contains(own));
    circular.map(|(own, other)| describe(own, other)).collect()
}

/// Each of the `folders` in the module `parent` that is missing, and each import from one into a later one.
fn disorder(imports: &Imports, parent: &[&str], folders: &[&str]) -> Vec<String> {
    let layer = |module: &Names| {
        let folder = module.get(parent.len()).filter(|_| module[..parent.len()] == *parent)?;
        folders.iter().position(|name| name == folder)
    };
    let mut faults = Vec::new();
    for (index, folder) in folders.iter().enumerate() {
        if !imports.keys().any(|module| layer(module) == Some(index)) {
            faults.push(format!("the folder {folder} is missing"));
        }
    }
    for (own, others) in imports.iter().filter(|(own, _)| layer(own).is_some()) {
        let later = others.iter().filter(|other| layer(other) > layer(own));
        faults.extend(later.map(|other| describe(own, other)));
    }
    faults
}

#[track_caller]
fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn no_files_import_one_another_in_a_circle() {
    let mut faults = Vec::new();
    for entry in std::fs::read_dir(crates_folder()).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let imports = imports(&entry.path());
        assert!(imports.values().any(|others| !others.is_empty()), "no imports were found in {name}");
        faults.extend(circles(&imports).iter().map(|fault| format!("in {name}, {fault}")));
    }
    assert_none(&faults);
}

#[test]
fn each_folder_of_the_solver_imports_only_those_before_it() {
    let folders = ["problem", "scheme", "plan", "ranks", "step", "weak_kam"];
    assert_none(&disorder(&imports(&crates_folder().join("solver")), &[], &folders));
}

#[test]
fn each_stage_of_the_plan_imports_only_those_before_it() {
    let folders = ["survey", "motion", "choice", "diagnosis"];
    assert_none(&disorder(&imports(&crates_folder().join("solver")), &["plan"], &folders));
}

#[test]
fn each_folder_of_the_library_imports_only_those_before_it() {
    let folders =
        ["machine", "job", "options", "simulation", "accuracy", "destination", "run", "batch", "weak_kam"];
    assert_none(&disorder(&imports(&crates_folder().join("weakkam")), &[], &folders));
}

/// The imports of a crate whose `low/a` imports the root and `high/b`, if the two have these further texts.
fn sample(root: &str, b: &str) -> Imports {
    let root = format!("mod high; mod low; pub use low::{{A, solve}}; pub struct Root; {root}");
    let files = BTreeMap::from([
        ("lib.rs", root.as_str()),
        ("low/mod.rs", "pub mod a; pub use self::a::{A, solve};"),
        ("low/a.rs", "use crate::{high::B, Root};"),
        ("high/mod.rs", "mod b; pub(crate) use b::B;"),
        ("high/b.rs", b),
    ]);
    Crate::new(|file| files.get(file).map(|text| text.to_string())).imports()
}

#[test]
fn a_circle_is_found_however_the_import_is_written() {
    for b in [
        "use crate::low::a::A;",
        "use crate::{Root, low::{a::{A as Other, solve}}};",
        "use crate::A;",
        "mod inline { use super::super::super::A; }",
        "use super::super::low::a::*;",
        "use crate::low::{self}; fn f() { low::solve() }",
        "fn f() { let _ = ('\"', 0..crate::solve::<u8>()); }",
        "#[cfg(test)] mod tests { fn f() {} } pub use crate::A;",
    ] {
        assert_eq!(circles(&sample("", b)), ["high/b imports low/a", "low/a imports high/b"], "{b}");
    }
    for root in ["use low::a::Other;", "fn f() { low::a::other() }", "fn f(_: A) {}"] {
        assert_eq!(circles(&sample(root, "")), ["lib imports low/a", "low/a imports lib"], "{root}");
    }
}

#[test]
fn comments_strings_tests_and_methods_import_nothing() {
    let b = "// crate::A\n const S: &str = \"\\\" crate::A\"; #[cfg(test)] mod tests { use crate::A; }";
    assert_none(&circles(&sample("impl Root { fn solve(self) { self.solve() } }", b)));
}

#[test]
fn a_folder_that_is_missing_or_out_of_order_is_found() {
    let imports = sample("", "");
    assert_none(&disorder(&imports, &[], &["high", "low"]));
    assert_eq!(disorder(&imports, &[], &["low", "high"]), ["low/a imports high/b"]);
    assert_eq!(disorder(&imports, &[], &["high", "low", "top"]), ["the folder top is missing"]);
}
