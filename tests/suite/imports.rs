//! The numerical crates are layered: no circle of imports among their files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use weakkam_tests::repository;

/// A module's path within its crate.
type Module = Vec<String>;

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// The paths that the text of a `use` names, such as `a::b` and `a::c` for `a::{b, c};`.
fn paths(text: &str) -> Vec<Vec<&str>> {
    let is_name = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let (stem, rest) = text.split_at(text.find(|c| !is_name(c)).unwrap_or(text.len()));
    let leaves = rest.strip_prefix('{').map_or("", |list| list.split_once('}').unwrap().0);
    let whole =
        |leaf| stem.split("::").chain(str::split(leaf, "::")).map(str::trim).filter(|name| !name.is_empty());
    leaves.split(',').map(|leaf| whole(leaf).collect()).collect()
}

/// Each module of a crate, with those of the same crate that it names outside its tests.
fn imports(name: &str) -> BTreeMap<Module, BTreeSet<Module>> {
    let source = repository().join("crates").join(name).join("src");
    let module = |file: &Path| -> Module {
        let path = file.strip_prefix(&source).unwrap().with_extension("");
        path.iter()
            .map(|part| part.to_str().unwrap().to_owned())
            .filter(|part| part != "mod" && part != "lib")
            .collect()
    };
    let texts: BTreeMap<Module, String> =
        files(&source).iter().map(|file| (module(file), std::fs::read_to_string(file).unwrap())).collect();
    let named_by = |own: &Module, text: &str| {
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let code: String = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        let starts =
            ["crate::", "super::", "use self::"].into_iter().flat_map(|root| code.match_indices(root));
        let mut named = BTreeSet::new();
        for path in starts.flat_map(|(at, _)| paths(code[at..].trim_start_matches("use "))) {
            let mut target = own.clone();
            for part in path {
                match part {
                    "crate" => target.clear(),
                    "super" => drop(target.pop()),
                    "self" => {}
                    _ => target.push(part.into()),
                }
            }
            while !texts.contains_key(&target) {
                target.pop();
            }
            named.insert(target);
        }
        named.remove(own);
        named
    };
    texts.iter().map(|(own, text)| (own.clone(), named_by(own, text))).collect()
}

#[test]
fn no_files_import_one_another_in_a_circle() {
    for name in ["kernel", "scheduler", "solver"] {
        let mut left = imports(name);
        assert!(
            left.values().filter(|named| !named.is_empty()).count() > left.len() / 4,
            "the imports were not found"
        );
        // The root may name any module, so to import from it closes a circle.
        let all = left.keys().filter(|module| !module.is_empty() && module[0] != "tests").cloned().collect();
        left.insert(Module::new(), all);
        while let Some((free, _)) =
            left.iter().find(|(_, named)| named.iter().all(|other| !left.contains_key(other)))
        {
            left.remove(&free.clone());
        }
        assert!(left.is_empty(), "in {name}, these are on a circle or import one: {:?}", left.keys());
    }
}

#[test]
fn each_folder_of_the_solver_imports_only_those_before_it() {
    const FOLDERS: [&str; 6] = ["problem", "scheme", "plan", "ranks", "step", "weak_kam"];
    let layer =
        |module: &Module| FOLDERS.iter().position(|folder| module.first().is_some_and(|top| top == folder));
    for (own, named) in imports("solver").iter().filter(|(own, _)| layer(own).is_some()) {
        for other in named {
            assert!(layer(other) <= layer(own), "{own:?} imports {other:?}");
        }
    }
}
