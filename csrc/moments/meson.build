kernel_sources += files('channels.cpp', 'joint.cpp', 'onsets.cpp')
