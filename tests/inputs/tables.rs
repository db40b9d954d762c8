//! CSV as people save it.

use weakkam_tests::Sandbox;

use crate::{encodings, read, refused};

const VALUES: [f64; 6] = [0.5, -1.25, 2.0, 3.0, 0.004, 15.0];

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let sandbox = Sandbox::default();
    let bodies = [
        "0.5,-1.25,2\n3,4e-3,15\n",
        "0.5, −1.25, +2,\n\n3, 0.004, 15,\n,,\n",
        "0,5;-1,25;2\n3;4,0E-03;15\n;;\n",
        "0,5\t-1,25\t2\n3\t0,004\t15\n",
        "0.5\t-1.25\t2\t\n3\t0.004\t15\t\n",
        "0.5\t\t-1.25 2\n3\t0.004\t\t15\n",
        "  0.5  -1.25 2\n  0.3D+01 .004 15.\n",
        "0,5 -1,25 2\n3 0,004 15\n",
        "\"0,5\",\"-1,25\",2\n3,\"0,004\",15\n",
        ",,0.5,-1.25,2\n,,3,0.004,15\n",
        ",0,1,2\n0,0.5,-1.25,2\n1,3,0.004,15\n",
        "y,0,1,2\n0,0.5,-1.25,2\n1,3,0.004,15\n",
        "0,1,2\n0.5,-1.25,2\n3,0.004,15\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",0.5,-1.25,2\n\"2\",3,0.004,15\n",
        "0.5\n-1.25\n2\n3\n0.004\n15\n",
        "0,5\n-1,25\n2\n3\n0,004\n15\n",
        "0.5,-1.25,2,3,0.004,15\n",
        "0.5 -1.25 2 3 0.004 15\n",
    ];
    let titles =
        ["", "Run 3\n", "x,1\n", "Run 3 2024\n\na,b,c\n", "sep=;\n", "Run; 3, at 0.5\n", ",,Data\nu\n"];
    for (body, title) in bodies.iter().flat_map(|body| titles.map(|title| (body, title))) {
        let text = format!("{title}{body}");
        let found = read(&sandbox, &text, "[3, 2]", "").unwrap_or_else(|error| panic!("{text}{error}"));
        assert_eq!(found, VALUES, "{text}");
    }
    for file in bodies.iter().flat_map(|body| encodings(body)) {
        assert_eq!(read(&sandbox, &file, "[3, 2]", "").unwrap(), VALUES, "{file:?}");
    }
}

#[test]
fn a_column_with_decimal_commas_is_one_column() {
    let sandbox = Sandbox::default();
    for title in ["", "u\n", "Run 3, Tuesday\n"] {
        assert_eq!(
            read(&sandbox, format!("{title}1,500\n7,250\n2,125\n"), "3", "").unwrap(),
            [1.5, 7.25, 2.125]
        );
    }
}

#[test]
fn a_header_of_two_names_makes_the_comma_split_coordinates_from_values() {
    assert_eq!(read(&Sandbox::default(), "x,u\n30,3\n20,7\n10,5\n", "3", "").unwrap(), [5.0, 7.0, 3.0]);
}

#[test]
fn what_is_ambiguous_or_broken_is_refused_with_its_cause() {
    let sandbox = Sandbox::default();
    for (text, points, cause) in [
        ("0,5\n1,7\n2,3\n", "3", "decimal marks or split two columns"),
        ("u,v\n10,5\n30,7\n20,3\n", "3", "decimal marks or split two columns"),
        ("1.5;2,5;3\n", "3", "which is the decimal mark"),
        ("\"1,234\",567,\"12,000\"\n", "3", "decimals or thousands"),
        ("1,234\n567\n12,000\n", "3", "decimals or thousands"),
        ("1;2;3\n1.234,5;2;3\n", "[3, 2]", "thousands separators"),
        ("x,y,u\n0,0,0.5\n0.5,0,0.7\n0,0.5,0.3\n0.5,0.5,1\n", "[2, 2]", "only the column of values"),
        ("x,u\n0,0.5\n0.1,0.7\n0.4,0.3\n", "3", "not evenly spaced"),
        ("x,u\n0,0.5\n0.5,0.7\n1,0.5\n", "2", "end point is repeated"),
        ("0\n0.5\n0.7\n0.3\n", "3", "header that pandas writes"),
        ("0,5\n0,7\n0,3\n0,5\n", "3", "end point is repeated"),
        ("1,2,3\n4,,6\n", "[3, 2]", "line 2, column 2 is empty"),
        ("1,,3\n4,5,6\n", "[3, 2]", "line 1, column 2 is empty"),
        ("1,2,3\n,5,6\n", "[3, 2]", "line 2, column 1 is empty"),
        ("1,2,3\n4,5\n", "[3, 2]", "line 2 has 2 values"),
        ("O.5\n1\n2\n", "3", "\"O.5\" is not a number"),
        ("1,2,3\n\n4,NaN,6\n", "[3, 2]", "line 3, column 2 is NaN"),
        ("1,2\n3,4\n5,6\n", "[3, 2]", "axes = \"xy\""),
        ("", "3", "no row of numbers"),
    ] {
        refused(read(&sandbox, text, points, ""), &[cause]);
    }
}
