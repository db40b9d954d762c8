//! Changes to the text of a formula, which keep the names and the spelling of its author.

use crate::error::Error;
use crate::lexer::{Token, tokens};

/// Whether nothing outside brackets binds more loosely than a product.
fn is_product<'a>(tokens: impl IntoIterator<Item = Token<'a>>) -> bool {
    let mut depth = 0;
    for token in tokens {
        match token {
            Token::Sign("(") => depth += 1,
            Token::Sign(")") => depth -= 1,
            Token::Sign("*" | "/" | "^") => {}
            Token::Sign(_) if depth == 0 => return false,
            _ => {}
        }
    }
    true
}

/// The text of minus the formula `text`.
pub fn negate(text: &str) -> Result<String, Error> {
    let text = text.trim();
    let tokens = tokens(text)?;
    let is_product_from = |first: usize| is_product(tokens[first..].iter().map(|(token, _)| *token));
    Ok(match &tokens[0] {
        (Token::Sign("-"), sign) if is_product_from(1) => text[sign.end..].trim_start().into(),
        _ if is_product_from(0) => format!("-{text}"),
        _ => format!("-({text})"),
    })
}

/// The text of the formula `text` taken at minus `variable`.
pub fn reflect(text: &str, variable: &str) -> Result<String, Error> {
    let mut reflected = String::from(text);
    for (token, span) in tokens(text)?.into_iter().rev() {
        if token == Token::Name(variable) {
            let is_bracketed = text[..span.start].ends_with('(') && text[span.end..].starts_with(')');
            let negated = if is_bracketed { format!("-{variable}") } else { format!("(-{variable})") };
            reflected.replace_range(span, &negated);
        }
    }
    Ok(reflected)
}
