"""Double-difference relocation (Waldhauser and Ellsworth 2000)."""
