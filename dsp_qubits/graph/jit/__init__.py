"""The compiler: a block's equation is traced once, and turned into machine code."""
