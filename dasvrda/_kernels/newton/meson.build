folder = 'dasvrda/_kernels/newton'
py.install_sources('__init__.py', subdir: folder)
names = ['dual', 'group_members', 'group_model', 'members']
foreach name : names
  py.extension_module(
    name,
    name + '.pyx',
    c_args: c_args,
    cython_args: cython_args,
    dependencies: dependencies,
    include_directories: '..',
    install: true,
    subdir: folder,
  )
  py.install_sources(name + '.pyi', subdir: folder)
endforeach
