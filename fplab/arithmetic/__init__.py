"""The reference arithmetic of IF(β,m,L,U), in plain integers. Every fast path must equal it."""
