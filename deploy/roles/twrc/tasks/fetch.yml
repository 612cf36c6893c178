---
# A board uses a name again once its recording has been deleted, so each fetch has a new folder.
- name: Name the folder of this fetch
  ansible.builtin.set_fact:
    twrc_folder: "{{ twrc_fetched }}/{{ inventory_hostname }}/{{ now(fmt='%Y-%m-%dT%H%M%S') }}"

- name: Make the board's folder on this machine
  ansible.builtin.file:
    path: "{{ twrc_folder }}"
    state: directory
    mode: "755"
  delegate_to: localhost
  become: false

- name: Ask the channel for its result so far
  ansible.builtin.command:
    argv:
      - "{{ twrc_venv }}/bin/python"
      - -Ic
      - import json, sys, twrc; print(json.dumps(twrc.Remote(*sys.argv[1:]).result()))
      - "{{ twrc_own_address }}"
      - "{{ twrc_config }}/keys"
  when: twrc_starts_units and 'channel' in twrc_roles
  register: twrc_result
  changed_when: false
  failed_when: twrc_result.rc != 0 and 'no channel answers' not in twrc_result.stderr

- name: Read the units' log
  ansible.builtin.command: journalctl --unit=twrc-* --lines=20000 --output=short-iso --all --no-pager
  when: twrc_starts_units
  register: twrc_log
  changed_when: false

- name: Store the result and the log
  ansible.builtin.copy:
    content: "{{ item.value.stdout }}\n"
    dest: "{{ twrc_folder }}/{{ item.key }}"
    mode: "644"
  loop: "{{ {'result.json': twrc_result, 'log.txt': twrc_log} | dict2items }}"
  loop_control:
    label: "{{ item.key }}"
  when: item.value.rc | default(1) == 0
  delegate_to: localhost
  become: false

- name: List the stored results, the recordings and the received files
  ansible.builtin.find:
    paths: "{{ twrc_state }}"
    recurse: true
  register: twrc_found

# With become, Ansible would read each file into the board's memory. A recording that is still
# growing cannot match its checksum. The oldest result may be deleted meanwhile, when a run ends.
- name: Fetch them
  ansible.builtin.fetch:
    src: "{{ item }}"
    dest: "{{ twrc_folder }}/files/{{ item | relpath(twrc_state) }}"
    flat: true
    fail_on_missing: "{{ item is not search('/results/run-') }}"
    validate_checksum: "{{ not item.endswith('.sigmf-data') }}"
  loop: "{{ twrc_found.files | map(attribute='path') | sort }}"
  become: false
