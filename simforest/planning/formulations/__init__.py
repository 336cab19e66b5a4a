"""The paper's three ways to write one linear program: LP1, LP2 and standard Model II."""
