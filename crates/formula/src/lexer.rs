//! Text to tokens. Signs pasted from a paper, NumPy or MATLAB become their plain forms here.

use std::ops::Range;

use crate::error::{Error, Problem};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Sign(&'static str),
    /// A superscript exponent.
    Superscript(f64),
    End,
}

/// Each spelling and its sign, longer ones first.
const SIGNS: &[(&str, &str)] = &[
    ("**", "^"),
    (".^", "^"),
    (".*", "*"),
    ("./", "/"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("~=", "!="),
    ("&&", "&"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    ("%", "%"),
    ("(", "("),
    (")", ")"),
    (",", ","),
    ("<", "<"),
    (">", ">"),
    ("&", "&"),
    ("|", "|"),
    ("~", "~"),
    ("−", "-"),
    ("–", "-"),
    ("‐", "-"),
    ("‑", "-"),
    ("×", "*"),
    ("·", "*"),
    ("⋅", "*"),
    ("∗", "*"),
    ("÷", "/"),
    ("∕", "/"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
    ("√", "√"),
];
const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";
/// A zero-width space, a byte-order mark and MathML's function application, which come with pasted text.
const INVISIBLE: [char; 3] = ['\u{200b}', '\u{feff}', '\u{2061}'];
const PI: [char; 2] = ['π', '𝜋'];

fn in_name(c: char) -> bool {
    (c.is_alphabetic() || c.is_ascii_digit() || c == '_') && !PI.contains(&c)
}

fn prefix_length(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}

/// The length of the number that `text` starts with.
fn number_length(text: &str) -> usize {
    let digits = |from: usize| from + prefix_length(&text[from..], |c| c.is_ascii_digit());
    let mut end = digits(0);
    if text[end..].starts_with('.') {
        end = digits(end + 1);
    }
    if let Some(rest) = text[end..].strip_prefix(['e', 'E']) {
        let first = text.len() - rest.strip_prefix(['+', '-', '−']).unwrap_or(rest).len();
        if digits(first) > first {
            end = digits(first);
        }
    }
    end
}

fn token(text: &str, first: char) -> Result<(Token<'_>, usize), Problem> {
    if first.is_ascii_digit() || (first == '.' && text[1..].starts_with(|c: char| c.is_ascii_digit())) {
        let len = number_length(text);
        let value = text[..len].replace('−', "-").parse::<f64>().ok().filter(|value| value.is_finite());
        let value =
            value.ok_or_else(|| Problem::Syntax("this number is too large; infinity is `inf`".into()))?;
        return Ok((Token::Number(value), len));
    }
    if SUPERSCRIPTS.contains(first) {
        let len = prefix_length(text, |c| SUPERSCRIPTS.contains(c));
        let digits = text[..len].chars().filter_map(|c| SUPERSCRIPTS.chars().position(|digit| digit == c));
        let exponent = digits.fold(0.0, |sum, digit| 10.0 * sum + digit as f64);
        return Ok((Token::Superscript(exponent), len));
    }
    if PI.contains(&first) || first == '∞' {
        return Ok((Token::Name(if first == '∞' { "inf" } else { "π" }), first.len_utf8()));
    }
    if in_name(first) {
        let name =
            ["np.", "numpy.", "math."].iter().find_map(|module| text.strip_prefix(module)).unwrap_or(text);
        let len = prefix_length(name, in_name);
        let token = match &name[..len] {
            "and" => Token::Sign("&"),
            "or" => Token::Sign("or"),
            "not" => Token::Sign("not"),
            name => Token::Name(name),
        };
        return Ok((token, text.len() - name.len() + len));
    }
    match SIGNS.iter().find(|(spelling, _)| text.starts_with(spelling)) {
        Some((spelling, sign)) => Ok((Token::Sign(sign), spelling.len())),
        None if first == '=' => {
            Err(Problem::Syntax("`=` has no meaning here; to compare, write `==`".into()))
        }
        None => Err(Problem::Syntax(format!("the character {first:?} has no meaning in a formula"))),
    }
}

pub(crate) fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, Error> {
    let mut tokens = Vec::new();
    let mut at = 0;
    loop {
        at += prefix_length(&text[at..], |c| c.is_whitespace() || INVISIBLE.contains(&c));
        let Some(first) = text[at..].chars().next() else {
            tokens.push((Token::End, at..at));
            return Ok(tokens);
        };
        let (token, len) = token(&text[at..], first)
            .map_err(|problem| Error { problem, span: at..at + first.len_utf8() })?;
        tokens.push((token, at..at + len));
        at += len;
    }
}
