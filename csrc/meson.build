kernel_sources = []
binding_sources = files('bindings/module.cpp', 'bindings/runtime.cpp')
foreach topic : [
  'moments', 'spectrum', 'dynamics', 'calibration', 'preparation', 'shape', 'charts',
  'entropy', 'svm', 'projection', 'mixture', 'subspace',
]
  subdir(topic)
  binding_sources += files('bindings' / topic + '.cpp')
endforeach

# Every kernel is compiled once per instruction set, each in a namespace of its own. The order
# matters: the linker keeps the first copy of a standard-library template, so narrowest goes first.
instruction_sets = [['baseline', []]]
dispatch_args = []
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-mfma', '-mbmi', '-mbmi2', '-mpopcnt']
  avx512 = avx2 + ['-mavx512f', '-mavx512dq', '-mavx512bw', '-mavx512vl', '-mprefer-vector-width=512']
  instruction_sets += [['avx2', avx2], ['avx512', avx512]]
  dispatch_args = ['-DINCIPIENT_X86']
endif

headers = include_directories('.')
threads = dependency('threads')
kernels = []
foreach isa : instruction_sets
  kernels += static_library(
    'kernels_' + isa[0], kernel_sources, 'runtime/lanes.cpp',
    cpp_args: isa[1] + dispatch_args + ['-DINCIPIENT_ISA=' + isa[0]],
    include_directories: headers,
    dependencies: threads,
    gnu_symbol_visibility: 'hidden',
    pic: true,
  )
endforeach

py.extension_module(
  '_core', binding_sources, 'runtime/isa.cpp', 'runtime/lapack.cpp', 'runtime/parallel.cpp',
  cpp_args: dispatch_args,
  include_directories: headers,
  dependencies: [dependency('pybind11', include_type: 'system'), threads],
  link_whole: kernels,
  override_options: get_option('optimization') == '3' ? ['optimization=2'] : [],
  install: true,
  subdir: 'incipient/_native',
)
