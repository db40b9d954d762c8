//! The manual holds together: its links lead somewhere, and the README lists every page.

use std::path::{Path, PathBuf};

use weakkam_tests::repository;

/// The pages in `folder` and below it.
fn pages(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|path| if path.is_dir() { pages(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

/// The text of a page, without its blocks of code.
fn prose(page: &Path) -> String {
    std::fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The targets of a page's links and pictures, except those on the web.
fn links(page: &Path) -> Vec<String> {
    let text = prose(page);
    let targets = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
    targets.filter(|target| !target.contains("://")).map(String::from).collect()
}

/// The anchors that GitHub gives to a page's headings.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|sign: char| !sign.is_alphanumeric() && sign != '-' && sign != '_', "")
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.into() } else { page.with_file_name(file) };
    target.exists() && (anchor.is_empty() || anchors(&target).iter().any(|own| own == anchor))
}

#[test]
fn every_link_leads_to_a_file_and_a_heading_that_exist() {
    let mut broken = Vec::new();
    for page in pages(&repository().join("docs")).into_iter().chain([repository().join("README.md")]) {
        let dead = links(&page).into_iter().filter(|link| !leads_somewhere(&page, link));
        broken.extend(dead.map(|link| format!("{}: {link}", page.display())));
    }
    assert!(broken.is_empty(), "\n{}", broken.join("\n"));
}

#[test]
fn the_readme_lists_every_page() {
    let links = links(&repository().join("README.md"));
    for page in pages(&repository().join("docs")) {
        assert!(links.iter().any(|link| page.ends_with(link)), "the README lacks {}", page.display());
    }
}

#[test]
fn only_the_internals_name_the_commands_of_tests() {
    for page in ["docs/guides", "docs/reference"].iter().flat_map(|part| pages(&repository().join(part))) {
        assert!(!std::fs::read_to_string(&page).unwrap().contains("cargo test"), "{}", page.display());
    }
}
