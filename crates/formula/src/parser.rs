//! Tokens to a formula, by precedence climbing.

use std::collections::BTreeMap;
use std::f64::consts::{E, PI};
use std::ops::Range;

use crate::error::{Error, Problem};
use crate::graph::{Formula, Graph, Id};
use crate::lexer::{Token, tokens};
use crate::operation::Binary::{self, *};
use crate::operation::Unary::{self, *};

/// The most bytes in a formula.
pub const LONGEST_FORMULA: usize = 100_000;
/// The most levels of brackets, signs and powers inside one another.
pub const DEEPEST_NESTING: usize = 200;

/// Only this many characters of a name are compared with others, since that takes quadratic time.
const LONGEST_COMPARED: usize = 64;
/// Two names of which one starts the other are close, if the shorter has this many bytes.
const SHORTEST_ABBREVIATION: usize = 3;
/// A misspelling has at most one edit in this many characters.
const CHARACTERS_PER_EDIT: usize = 3;

const NUMBERS: &[(&str, f64)] =
    &[("pi", PI), ("π", PI), ("e", E), ("inf", f64::INFINITY), ("Inf", f64::INFINITY)];
const OF_ONE: &[(&str, Unary)] = &[
    ("abs", Abs),
    ("sign", Sign),
    ("floor", Floor),
    ("ceil", Ceil),
    ("round", Round),
    ("sqrt", Sqrt),
    ("cbrt", Cbrt),
    ("exp", Exp),
    ("expm1", Expm1),
    ("log", Log),
    ("ln", Log),
    ("log1p", Log1p),
    ("log2", Log2),
    ("log10", Log10),
    ("sin", Sin),
    ("cos", Cos),
    ("tan", Tan),
    ("asin", Asin),
    ("acos", Acos),
    ("atan", Atan),
    ("arcsin", Asin),
    ("arccos", Acos),
    ("arctan", Atan),
    ("sinh", Sinh),
    ("cosh", Cosh),
    ("tanh", Tanh),
    ("asinh", Asinh),
    ("acosh", Acosh),
    ("atanh", Atanh),
    ("arcsinh", Asinh),
    ("arccosh", Acosh),
    ("arctanh", Atanh),
];
const OF_TWO: &[(&str, Binary)] = &[
    ("min", Min),
    ("max", Max),
    ("minimum", Min),
    ("maximum", Max),
    ("pow", Power),
    ("power", Power),
    ("mod", Modulo),
    ("atan2", Atan2),
    ("arctan2", Atan2),
];
const OTHERS: &[&str] = &["where", "hypot", "clip"];

// How tightly each kind of sign binds.
const OR: u8 = 1;
const AND: u8 = 2;
const COMPARISON: u8 = 3;
const SUM: u8 = 4;
const PRODUCT: u8 = 5;
const POWER: u8 = 6;

fn functions<'a>() -> impl Iterator<Item = &'a str> {
    OF_ONE.iter().map(|entry| entry.0).chain(OF_TWO.iter().map(|entry| entry.0)).chain(OTHERS.iter().copied())
}

fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

/// Whether `name` cannot be given to a constant: it is built in, or is not a name at all.
pub fn is_reserved(name: &str) -> bool {
    let is_name = tokens(name).is_ok_and(|tokens| tokens.len() == 2 && tokens[0].0 == Token::Name(name));
    !is_name || find(NUMBERS, name).is_some() || functions().any(|function| function == name)
}

/// The candidate that `name` most likely misspells, if any is close.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.chars().take(LONGEST_COMPARED).collect::<String>().to_lowercase();
    let distance = |candidate: &str| strsim::damerau_levenshtein(&name, &candidate.to_lowercase());
    let close = |candidate: &&str| {
        let shortened = name.len().min(candidate.len()) >= SHORTEST_ABBREVIATION
            && (candidate.starts_with(&name) || name.starts_with(candidate));
        let most_edits = name.chars().count().max(candidate.len()) / CHARACTERS_PER_EDIT;
        shortened || distance(candidate) <= most_edits
    };
    candidates.into_iter().filter(close).min_by_key(|candidate| distance(candidate))
}

/// The names that a formula may use, beside the built-in ones.
#[derive(Debug, Clone, Default)]
pub struct Scope(BTreeMap<String, Meaning>);

#[derive(Debug, Clone, Copy)]
enum Meaning {
    Constant(f64),
    Variable(usize),
}

impl Scope {
    /// Lets `name` stand for a number.
    pub fn constant(&mut self, name: &str, value: f64) -> &mut Self {
        self.0.insert(name.into(), Meaning::Constant(value));
        self
    }

    /// Lets `name` stand for the variable with this index.
    pub fn variable(&mut self, name: &str, index: usize) -> &mut Self {
        self.0.insert(name.into(), Meaning::Variable(index));
        self
    }

    /// Whether `name` stands for anything here.
    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Reads a formula. `-x^2` is `-(x^2)`, `2^3^2` is 512, and `a < x < b` means both.
    pub fn parse(&self, text: &str) -> Result<Formula, Error> {
        if text.len() > LONGEST_FORMULA {
            return Err(syntax(
                format!("the formula is longer than the limit of {LONGEST_FORMULA} bytes"),
                0..0,
            ));
        }
        let mut parser = Parser {
            scope: self,
            tokens: tokens(text)?,
            at: 0,
            depth: 0,
            in_bars: false,
            graph: Graph::default(),
        };
        let root = parser.expression(0)?;
        match parser.peek() {
            Token::End => Ok(parser.graph.extract(root, |_| None)),
            Token::Sign(")") => Err(parser.error("this `)` closes nothing")),
            Token::Sign(",") => Err(parser.error("unexpected `,`; decimals take a point, as in 0.5")),
            _ => Err(parser.error("an operator is missing before this; a product needs `*`")),
        }
    }
}

fn syntax(message: impl Into<String>, span: Range<usize>) -> Error {
    Error { problem: Problem::Syntax(message.into()), span }
}

struct Parser<'a> {
    scope: &'a Scope,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    at: usize,
    depth: usize,
    /// Directly inside `|…|`, where a bar closes and does not mean "or".
    in_bars: bool,
    graph: Graph,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.at].0
    }

    fn error(&self, message: &str) -> Error {
        syntax(message, self.tokens[self.at].1.clone())
    }

    fn eat(&mut self, sign: &'static str) -> bool {
        let found = self.peek() == Token::Sign(sign);
        if found {
            self.at += 1;
        }
        found
    }

    fn close(&mut self, sign: &'static str, opened: Range<usize>) -> Result<(), Error> {
        if self.eat(sign) {
            return Ok(());
        }
        match self.peek() {
            Token::End => Err(syntax(format!("this is never closed; a `{sign}` is missing"), opened)),
            _ => Err(self.error(&format!("expected an operator or `{sign}` here; a product needs `*`"))),
        }
    }

    fn enclosed(&mut self, in_bars: bool) -> Result<Id, Error> {
        let outer = std::mem::replace(&mut self.in_bars, in_bars);
        let inside = self.expression(0)?;
        self.in_bars = outer;
        Ok(inside)
    }

    fn is_zero(&mut self, a: Id) -> Id {
        let zero = self.graph.constant(0.0);
        self.graph.binary(Equal, a, zero)
    }

    /// Reads operands joined by signs that bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Result<Id, Error> {
        self.depth += 1;
        if self.depth > DEEPEST_NESTING {
            return Err(
                self.error(&format!("the formula is nested more deeply than the limit of {DEEPEST_NESTING}"))
            );
        }
        let mut left = self.operand()?;
        // The right side of the comparison just read, which the next in a chain starts from.
        let mut compared = None;
        while let Token::Sign(sign) = self.peek() {
            let strength = match sign {
                "|" if !self.in_bars => OR,
                "or" => OR,
                "&" => AND,
                "<" | "<=" | ">" | ">=" | "==" | "!=" => COMPARISON,
                "+" | "-" => SUM,
                "*" | "/" | "%" => PRODUCT,
                "^" => POWER,
                _ => break,
            };
            if strength <= floor {
                break;
            }
            self.at += 1;
            // Powers group from the right, so the right side may hold another.
            let right = self.expression(if strength == POWER { PRODUCT } else { strength })?;
            left = match (strength, compared.take()) {
                (COMPARISON, Some(middle)) => {
                    let next = self.join(sign, middle, right);
                    self.join("&", left, next)
                }
                _ => self.join(sign, left, right),
            };
            compared = (strength == COMPARISON).then_some(right);
        }
        self.depth -= 1;
        Ok(left)
    }

    fn join(&mut self, sign: &str, a: Id, b: Id) -> Id {
        match sign {
            "+" => self.graph.binary(Add, a, b),
            "-" => self.graph.binary(Subtract, a, b),
            "*" => self.graph.binary(Multiply, a, b),
            "/" => self.graph.binary(Divide, a, b),
            "%" => self.graph.binary(Modulo, a, b),
            "^" => self.graph.binary(Power, a, b),
            "<" => self.graph.binary(Less, a, b),
            ">" => self.graph.binary(Less, b, a),
            "<=" => self.graph.binary(LessOrEqual, a, b),
            ">=" => self.graph.binary(LessOrEqual, b, a),
            "==" => self.graph.binary(Equal, a, b),
            "!=" => {
                let equal = self.graph.binary(Equal, a, b);
                self.is_zero(equal)
            }
            // By De Morgan's laws: "and" is false if either side is 0, and "or" if both are.
            _ => {
                let not_a = self.is_zero(a);
                let not_b = self.is_zero(b);
                let is_false = self.graph.binary(if sign == "&" { Max } else { Min }, not_a, not_b);
                self.is_zero(is_false)
            }
        }
    }

    fn operand(&mut self) -> Result<Id, Error> {
        let (token, span) = self.tokens[self.at].clone();
        let sign_before =
            self.tokens[..self.at].iter().rev().map(|token| token.0).find(|&token| token != Token::Sign("-"));
        if token != Token::End {
            self.at += 1;
        }
        let mut value = match token {
            Token::Number(value) if self.peek() == Token::Name("π") => {
                if matches!(sign_before, Some(Token::Sign("/" | "^" | "%" | "√"))) {
                    return Err(
                        self.error("this could be read in two ways; write the product with `*` and brackets")
                    );
                }
                let factor = self.graph.constant(value);
                let rest = self.expression(PRODUCT)?;
                self.graph.binary(Multiply, factor, rest)
            }
            Token::Number(value) => self.graph.constant(value),
            Token::Name(name) if self.eat("(") => self.call(name, span)?,
            Token::Name(name) => self.name(name, span)?,
            Token::Sign(sign @ ("(" | "|")) => {
                let inside = self.enclosed(sign == "|")?;
                self.close(if sign == "|" { "|" } else { ")" }, span)?;
                if sign == "|" { self.graph.unary(Abs, inside) } else { inside }
            }
            Token::Sign(sign @ ("+" | "-" | "√" | "~" | "not")) => {
                let inside = self.expression(if sign == "not" { AND } else { PRODUCT })?;
                match sign {
                    "+" => inside,
                    "-" => self.graph.unary(Negate, inside),
                    "√" => self.graph.unary(Sqrt, inside),
                    _ => self.is_zero(inside),
                }
            }
            Token::End if self.at == 0 => return Err(syntax("the formula is empty", span)),
            Token::End => return Err(syntax("the formula ends where a value should follow", span)),
            _ => return Err(syntax("expected a number, a name or `(` here", span)),
        };
        if let Token::Superscript(exponent) = self.peek() {
            self.at += 1;
            value = self.graph.power(value, exponent);
        }
        Ok(value)
    }

    fn name(&mut self, name: &str, span: Range<usize>) -> Result<Id, Error> {
        match self.scope.0.get(name).copied().or(find(NUMBERS, name).map(Meaning::Constant)) {
            Some(Meaning::Constant(value)) => Ok(self.graph.constant(value)),
            Some(Meaning::Variable(index)) => Ok(self.graph.variable(index)),
            None if functions().any(|function| function == name) => {
                Err(syntax(format!("`{name}` is a function; write {name}(…)"), span))
            }
            None => {
                let known =
                    self.scope.0.keys().map(String::as_str).chain(NUMBERS.iter().map(|entry| entry.0));
                Err(Error {
                    problem: Problem::UnknownName(name.into(), nearest(name, known).map(Into::into)),
                    span,
                })
            }
        }
    }

    fn call(&mut self, name: &str, span: Range<usize>) -> Result<Id, Error> {
        if !functions().any(|function| function == name) {
            if self.scope.0.contains_key(name) || find(NUMBERS, name).is_some() {
                return Err(syntax(format!("`{name}` is not a function; a product needs `*`"), span));
            }
            return Err(Error {
                problem: Problem::UnknownFunction(name.into(), nearest(name, functions()).map(Into::into)),
                span,
            });
        }
        let opened = self.tokens[self.at - 1].1.clone();
        let mut arguments = vec![self.enclosed(false)?];
        while self.eat(",") {
            arguments.push(self.enclosed(false)?);
        }
        self.close(")", opened)?;

        let graph = &mut self.graph;
        let wanted = match (name, find(OF_ONE, name), find(OF_TWO, name), &arguments[..]) {
            (_, Some(operation), _, &[a]) => return Ok(graph.unary(operation, a)),
            (_, _, Some(operation), &[a, ref rest @ ..])
                if rest.len() == 1 || (rest.len() > 1 && matches!(operation, Min | Max)) =>
            {
                let mut result = a;
                for &b in rest {
                    result = graph.binary(operation, result, b);
                }
                return Ok(result);
            }
            ("where", .., &[test, a, b]) => return Ok(graph.choose(test, a, b)),
            ("clip", .., &[value, low, high]) => {
                let raised = graph.binary(Max, value, low);
                return Ok(graph.binary(Min, raised, high));
            }
            ("hypot", .., &[_, _, ..]) => {
                let mut sum = graph.constant(0.0);
                for &a in &arguments {
                    let square = graph.power(a, 2.0);
                    sum = graph.binary(Add, sum, square);
                }
                return Ok(graph.unary(Sqrt, sum));
            }
            (_, Some(_), ..) => "1 argument",
            ("where" | "clip", ..) => "3 arguments",
            _ => "2 arguments",
        };
        Err(syntax(format!("`{name}` takes {wanted}, not {}", arguments.len()), span))
    }
}
