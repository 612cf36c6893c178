---
- name: Make a folder for the package, on this machine # noqa: run-once[task]
  ansible.builtin.tempfile:
    state: directory
  delegate_to: localhost
  run_once: true
  become: false
  register: twrc_build
  changed_when: false

- name: Install the package on the boards that lack it
  vars:
    twrc_wanted: "{{ [twrc_built.stdout, twrc_extras, twrc_packages, twrc_user, twrc_cache] | to_json | hash }}"
  block:
    - name: Build the package from this checkout # noqa: run-once[task]
      ansible.builtin.command:
        argv:
          - "{{ ansible_playbook_python }}"
          - "{{ role_path }}/files/bundle.py"
          - "{{ twrc_checkout }}"
          - "{{ twrc_build.path }}"
          - "{{ [inventory_dir, twrc_wheels | expanduser] | path_join if twrc_wheels else '' }}"
      delegate_to: localhost
      run_once: true
      become: false
      register: twrc_built
      changed_when: false

    - name: Look for the stamp of a finished installation
      ansible.builtin.stat:
        path: "{{ twrc_venv }}/installed"
        get_mime: false
        get_attributes: false
      register: twrc_stamp

    - name: Copy the package to the board
      ansible.builtin.copy:
        src: "{{ twrc_build.path }}/bundle.tar"
        dest: "{{ twrc_venv }}/"
        mode: "644"
        directory_mode: "755"
      when: twrc_stamp.stat.checksum | default('') != twrc_wanted | hash

    - name: Install it and compile its kernels, which takes some minutes on a board
      ansible.builtin.script:
        cmd: >-
          install.sh
          {{ ([twrc_venv, twrc_cache, twrc_user, twrc_wanted, twrc_extras] + twrc_packages) | map('quote') | join(' ') }}
      when: twrc_stamp.stat.checksum | default('') != twrc_wanted | hash
      changed_when: true
      notify: Restart the units

  always:
    - name: Delete the package's folder # noqa: run-once[task]
      ansible.builtin.file:
        path: "{{ twrc_build.path }}"
        state: absent
      delegate_to: localhost
      run_once: true
      become: false
      changed_when: false
