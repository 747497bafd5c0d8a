kernel_sources += files(
  'coarse.cpp', 'matches.cpp', 'multiscale.cpp', 'order.cpp', 'ranked_matches.cpp',
)
