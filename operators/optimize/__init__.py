"""The operators of Optimize Motion, Check Physics and their tags and formulas."""
