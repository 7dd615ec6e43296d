def cautions_of(design, layout, beta): return ()
