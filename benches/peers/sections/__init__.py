"""Each module measures one part of the page, in a function `measure(session) -> Findings`."""
