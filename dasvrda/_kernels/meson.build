cc = meson.get_compiler('c')
dependencies = [
  dependency('openmp', language: 'c', required: get_option('openmp')),
  cc.find_library('m', required: false),
]
# Enough for the loops to vectorise. Nothing here changes a result, as -ffast-math would.
c_args = cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math', '-ffp-contract=off')
# Past its usual allowance GCC stops inlining, and a loop that calls a loss does not vectorise.
c_args += cc.get_supported_arguments('--param=large-unit-insns=100000')
# The longest formula of a loss is also past its allowance for one function.
loss_args = cc.get_supported_arguments('--param=max-inline-insns-single=1000')
checked = get_option('boundscheck').to_string('True', 'False')
cython_args = [
  '--warning-errors',
  '--shared=dasvrda._kernels.runtime',
  '-Xlanguage_level=3,wraparound=False,cdivision=True,auto_pickle=False',
  '-Xboundscheck=@0@,initializedcheck=@0@'.format(checked),
]

# Cython's memoryview code, compiled once instead of in every module.
runtime = custom_target(
  output: 'runtime.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('runtime', runtime, install: true, subdir: 'dasvrda/_kernels')

subdir('simd')

kernels = [
  'buffers',
  'cholesky',
  'curvature',
  'dense',
  'draw',
  'elastic_net',
  'full_pass',
  'gram',
  'groups',
  'lazy',
  'losses',
  'margins',
  'matrix',
  'narrow',
  'outputs',
  'pack',
  'penalty',
  'prox',
  'quadratic',
  'reader',
  'restrict',
  'row_job',
  'shifts',
  'softmax',
  'stage',
  'survey',
  'sweep',
  'team',
  'transpose',
  'triangular',
  'vectors',
]
py.install_sources('__init__.py', subdir: 'dasvrda/_kernels')
foreach name : kernels
  py.extension_module(
    name,
    name + '.pyx',
    c_args: c_args + (name == 'losses' ? loss_args : []),
    cython_args: cython_args,
    dependencies: dependencies + (name == 'dense' ? [simd] : []),
    install: true,
    subdir: 'dasvrda/_kernels',
  )
  py.install_sources(name + '.pyi', subdir: 'dasvrda/_kernels')
endforeach

subdir('newton')
